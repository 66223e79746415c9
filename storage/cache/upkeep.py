"""Before an analysis, drop what new data has outdated. After it, settle what it wrote and drop what it did not keep."""

import logging
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from storage.cache.arrays import ArrayCache, Timeline, ids_of
from storage.cache.manifest import Manifest, cache_folder, read_manifest, write_manifest
from storage.cache.pieces import Array, Piece, digest, ids_path, list_pieces, load_ids, load_piece, save_piece
from storage.dumps.clock.periods import periods_between
from storage.errors import StorageError
from storage.kpis.datasets import Dataset
from storage.workspace import Workspace, sharing
from storage.workspace.disk import remove_if_free, replace_file, sync
from storage.workspace.system_errors import explaining_errors

logger = logging.getLogger(__name__)

VERSION = 2
"""Raise it when anything that is cached is worked out or laid out in another way."""
CELLS = "cells.npy"
SETTLING = "settling"
"""This file is there while drafts are renamed. Some pieces are true only together."""
DAY = timedelta(days=1)


def open_cache(
    workspace: Workspace, dataset: Dataset, meaning: str, areas: pd.Series
) -> tuple[ArrayCache, Manifest | None]:
    """The cache, and its earlier manifest unless it starts empty. Call it under the dataset's lock for analyses.

    It starts empty if its `meaning` has changed, or a cell has moved: `areas` names each cell's site and region.
    """
    folder, timeline = cache_folder(workspace, dataset.id), _timeline(dataset)
    key = digest(repr((VERSION, dataset.first, dataset.period, meaning)).encode())
    ids, places = ids_of(areas.index), ids_of(pd.Index(areas))
    with explaining_errors(workspace.folder), workspace.lock():
        if not workspace.cache.exists():
            workspace.cache.mkdir()
            sharing.keep_private(workspace.folder, workspace.cache)
        folder.mkdir(exist_ok=True)
        manifest, known = read_manifest(folder), _known_cells(folder)
        rows = pd.Index(known[0]).get_indexer(ids)
        is_known = rows >= 0
        unchanged = 0
        has_same_cells = is_known.any() and (known[1, rows] == places)[is_known].all()
        if manifest and manifest.key == key and has_same_cells and not (folder / SETTLING).exists():
            changed = manifest.changed_from(dataset.files) or dataset.end
            unchanged = periods_between(dataset.first, min(changed, dataset.end), dataset.period)
        loaded_from = np.full(len(ids), unchanged)
        loaded_from[is_known] = np.minimum(known[2, rows[is_known]].astype(int), unchanged)
        for of_partition in folder.glob("*/"):
            _drop_outdated(of_partition, 0 if (of_partition / SETTLING).exists() else unchanged)
        _drop_outdated(folder, unchanged)
        _save_cells(folder, np.stack([ids, places, loaded_from.astype(np.uint64)]))
        write_manifest(folder, Manifest(key, {file.file: file.first for file in dataset.files}))
    return ArrayCache(folder, timeline, pd.Series(loaded_from, ids)), manifest if unchanged else None


def _drop_outdated(folder: Path, unchanged: int) -> None:
    """Unlike the rest of the clean-up, this must not fail."""
    for pieces in list_pieces(folder).values():
        for piece in pieces:
            if piece.is_draft or piece.rests_on > unchanged:
                (folder / piece.file).unlink(missing_ok=True)
    sync(folder)
    (folder / SETTLING).unlink(missing_ok=True)


def close_cache(cache: ArrayCache, *, prune: bool) -> None:
    """Make the run's writes count. With `prune`, only what the run asked to keep stays."""
    try:
        cache.refresh()
        kept = [piece for pieces in cache.pieces.values() for piece in _worth_keeping(pieces, cache.timeline.periods)]
        if prune:
            kept = list(filter(None, (_pruned(cache, piece) for piece in kept)))
        drafts = [piece for piece in dict.fromkeys(kept) if piece.is_draft]
        for rows in {draft.rows for draft in drafts}:
            sync(ids_path(cache.folder, rows))
        for draft in drafts:
            sync(cache.folder / draft.file)
        (cache.folder / SETTLING).touch()
        sync(cache.folder)
        for draft in drafts:
            replace_file(cache.folder / draft.file, cache.folder / replace(draft, is_draft=False).file)
        sync(cache.folder)
        (cache.folder / SETTLING).unlink()
        wanted = {replace(piece, is_draft=False).file for piece in kept}
        wanted |= {ids_path(cache.folder, piece.rows).name for piece in kept}
        for path in cache.folder.iterdir():
            if path.suffix in (".npy", ".draft", ".ids", ".part") and path.name not in wanted and path.name != CELLS:
                remove_if_free(path)
    except (OSError, StorageError) as error:  # the results are safe, and the next run sees to it
        logger.warning("The cache was not tidied: %s", error)


def _timeline(dataset: Dataset) -> Timeline:
    periods = periods_between(dataset.first, dataset.last, dataset.period) + 1
    if DAY % dataset.period:
        return Timeline(periods)
    midnight = datetime.combine(dataset.first.date(), datetime.min.time())
    return Timeline(periods, DAY // dataset.period, lead=(dataset.first - midnight) // dataset.period)


def _known_cells(folder: Path) -> Array:
    """Three rows: each cell's id, that of its areas, and a period before which it has no data."""
    try:
        return np.load(folder / CELLS, allow_pickle=False).reshape(3, -1)
    except (OSError, ValueError, EOFError):
        return np.zeros((3, 1), np.uint64)


def _save_cells(folder: Path, cells: Array) -> None:
    with (draft := folder / "cells.part").open("wb") as file:
        np.save(file, cells)
    sync(draft)
    replace_file(draft, folder / CELLS)
    sync(folder)


def _worth_keeping(pieces: list[Piece], periods: int) -> list[Piece]:
    """Without those that the next period will outdate, and those of which there is a longer or newer one."""
    lasting = [piece for piece in pieces if piece.rests_on <= periods]
    lasting.sort(key=lambda piece: (piece.stop, piece.is_draft))
    return list({(piece.first, piece.rows): piece for piece in lasting}.values())


def _pruned(cache: ArrayCache, piece: Piece) -> Piece | None:
    """The piece if most of its rows are kept, or else a copy of those that are."""
    asked = [(since, ids) for key, since, ids in cache.kept if key == piece.key]
    if any(ids is None and since < piece.stop for since, ids in asked):
        return piece
    wanted = [ids[since < piece.stop] for since, ids in asked if ids is not None]
    if not any(map(len, wanted)):
        return None
    ids = load_ids(cache.folder, piece.rows)
    is_kept = np.isin(ids, np.concatenate(wanted))
    if not is_kept.any() or is_kept.mean() > 0.5:
        return piece if is_kept.any() else None
    smaller = replace(piece, rows=digest(ids[is_kept].tobytes()), is_draft=True)
    save_piece(cache.folder, smaller, ids[is_kept], load_piece(cache.folder, piece)[is_kept])
    return smaller
