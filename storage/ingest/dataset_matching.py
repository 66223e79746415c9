"""Which dataset each piece of a load belongs to, and what it changes there."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import count

from storage.dumps.clock.periods import DAY, HOUR, MINUTE, MONTH, WEEK, Rhythm, is_on_grid
from storage.dumps.layout.columns import CELLS
from storage.dumps.tidy.staged_tables import StagedTable
from storage.errors import DumpError
from storage.kpis.datasets import Dataset, Part, renamed
from storage.kpis.rows import merged_rows, scanning
from storage.workspace import Workspace
from storage.workspace.database import parquet


@dataclass(frozen=True)
class WorkspaceContents:
    """The workspace, as a load finds it."""

    datasets: Sequence[Dataset]
    cells: Mapping[int, Mapping[str, str]]
    counter_names: Mapping[str, str]


@dataclass(frozen=True)
class DatasetMatch:
    dataset: Dataset
    """With the new pieces as its last parts. A dataset that is yet to be made has a negative id."""
    pieces: Sequence[StagedTable]


@dataclass(frozen=True)
class Change:
    added: bool
    replaced: int
    """How many values that were there get another."""


def match_datasets(pieces: Sequence[StagedTable], known: WorkspaceContents, name: str | None, *, simulated: bool) -> list[DatasetMatch]:
    """The cells' dataset comes last, since commands use the one loaded last."""
    batches: dict[tuple[str, Rhythm], list[StagedTable]] = defaultdict(list)
    for piece in sorted(pieces, key=lambda piece: not piece.suspect):  # so that a trusted value wins
        batches[piece.kind, piece.rhythm].append(piece)
    ranked = sorted(
        batches.values(), key=lambda batch: (batch[0].kind != CELLS, not batch[0].rhythm.settled, -_size(batch))
    )
    datasets = {dataset.name: dataset for dataset in known.datasets}
    placed: dict[str, list[StagedTable]] = defaultdict(list)
    for batch in ranked:
        batch = _with_fitting_period(batch, datasets, known, name, placed)
        kind, rhythm = batch[0].kind, batch[0].rhythm
        dataset = _choose(batch, datasets, known, name, placed)
        if dataset is None:
            stem = name if name and name not in datasets else f"{name or _adjective(rhythm.period)}-{kind}"
            free = next(one for n in count(1) if (one := stem if n == 1 else f"{stem}-{n}") not in datasets)
            dataset = Dataset(-len(datasets) - 1, free, kind, simulated, 0, ())
        spelling = {kpi.casefold(): kpi for kpi in dataset.kpis}
        for piece in batch:
            piece = replace(piece, kpis=[spelling.setdefault(kpi.casefold(), kpi) for kpi in piece.kpis])
            dataset = replace(dataset, parts=(*dataset.parts, _as_next_part(piece, dataset, known)))
            placed[dataset.name].append(piece)
        datasets[dataset.name] = dataset
    return [DatasetMatch(datasets[one], placed[one]) for one in reversed(placed)]


def changes_of(workspace: Workspace, placement: DatasetMatch) -> list[Change]:
    """For each piece, against all that comes before it."""
    parts = placement.dataset.parts
    start = len(parts) - len(placement.pieces)
    with scanning() as session:

        def change(part: Part, before: Sequence[Part]) -> Change:
            kpis = set(part.kpis)
            before = [
                one
                for one in before
                if one.first <= part.last and one.last >= part.first and not kpis.isdisjoint(one.kpis)
            ]
            if not before:
                return Change(True, 0)
            old = merged_rows(workspace, before, part.kpis, "time BETWEEN $first AND $last", with_suspect=True)
            places = range(len(part.kpis))
            replaced = ", ".join(f"count_if(k{index} <> v{index})" for index in places)
            filled = ", ".join(f"count_if(k{index} IS NOT NULL AND v{index} IS NULL)" for index in places)
            return session.rows(
                lambda added, replaced: Change(added, replaced or 0),
                f"""SELECT bool_or(suspect IS DISTINCT FROM {part.suspect}) OR list_max([{filled}]) > 0,
                           list_sum([{replaced}])
                    FROM {parquet(workspace.parts / part.file)}
                    LEFT JOIN ({old}) USING (time, fold, cell)""",
                first=part.first,
                last=part.last,
            )[0]

        return [change(parts[index], parts[:index]) for index in range(start, len(parts))]


def _with_fitting_period(
    batch: Sequence[StagedTable], datasets: Mapping[str, Dataset], known: WorkspaceContents, name: str | None, placed: Collection[str]
) -> list[StagedTable]:
    """A date or two may be the next weeks or months of a dataset, and dates a week apart may be some of its days."""
    period, dates = batch[0].rhythm.period, len({time for piece in batch for time in piece.times})
    others = (WEEK, MONTH) if period == DAY and dates <= 2 else (DAY,) if period == WEEK and name else ()
    readings = [list(batch), *([replace(piece, rhythm=Rhythm(other)) for piece in batch] for other in others)]
    for reading in readings if others else ():
        fits_name = name is not None and name in datasets and _fits(reading, datasets[name])
        if fits_name or (not name and _choose(reading, datasets, known, name, placed)):
            return reading
    return readings[0]


def _choose(
    batch: Sequence[StagedTable], datasets: Mapping[str, Dataset], known: WorkspaceContents, name: str | None, placed: Collection[str]
) -> Dataset | None:
    """The named dataset, else the one of this kind and period that shares the most cells and KPIs, if any."""
    fitting = [dataset for dataset in datasets.values() if _fits(batch, dataset)]
    if name:
        if name in datasets and not placed and datasets[name] not in fitting:
            raise DumpError(
                f"The dataset '{name}' holds other objects or periods. Give another --dataset, or --period."
            )
        return next((one for one in fitting if one.name == name or (placed and one.name.startswith(f"{name}-"))), None)
    kpis = {kpi.casefold() for piece in batch for kpi in renamed(piece.kpis, known.counter_names)}
    cells = {cell for piece in batch for cell in piece.cells}

    def kinship(dataset: Dataset) -> tuple[bool, bool, int]:
        shared = len(kpis.intersection(map(str.casefold, dataset.kpis)))
        return dataset.name in placed, not cells.isdisjoint(known.cells.get(dataset.id, ())), shared

    related = sorted((one for one in fitting if not one.simulated and any(kinship(one))), key=kinship, reverse=True)
    rivals = [one for one in related if kinship(one) == kinship(related[0]) and one.period != related[0].period]
    if rivals:
        raise DumpError(
            f"The dump is too short to show its period, and fits both '{related[0].name}' and '{rivals[0].name}'. "
            "Say which with --dataset or --period."
        )
    return related[0] if related else None


def _fits(batch: Sequence[StagedTable], dataset: Dataset) -> bool:
    rhythm, times = batch[0].rhythm, [time for piece in batch for time in piece.times]
    if batch[0].kind != dataset.kind:
        return False
    if any(part.rhythm.settled for part in dataset.parts) or (dataset.rhythm.settled and rhythm.settled):
        on_grid = all(is_on_grid(time, dataset.first, dataset.period) for time in times)
        return on_grid and (rhythm.period == dataset.period or not rhythm.settled)
    if not rhythm.settled:
        return not any((time - dataset.first) % MINUTE for time in times)
    ends = [time - times[0] for part in dataset.parts for time in (part.first, part.last)]
    steps = [part.rhythm.period for part in dataset.parts if part.first != part.last]
    return not any(length % rhythm.period for length in (*ends, *steps))


def _as_next_part(piece: StagedTable, dataset: Dataset, known: WorkspaceContents) -> Part:
    id = dataset.parts[-1].id + 1 if dataset.parts else 1
    return replace(as_part(piece), id=id, kpis=renamed(piece.kpis, known.counter_names))


def as_part(piece: StagedTable) -> Part:
    return Part(
        0,
        str(piece.file),  # absolute, so it counts wherever the stored files are
        piece.rows,
        piece.times[0],
        piece.times[-1],
        piece.rhythm,
        piece.suspect,
        piece.has_folds,
        piece.kpis,
        piece.units,
        piece.largest,
        piece.attributes,
        piece.offsets,
    )


def _size(batch: Sequence[StagedTable]) -> int:
    return sum(piece.rows * len(piece.kpis) for piece in batch)


def _adjective(period: timedelta) -> str:
    in_minutes = f"{period // MINUTE}min" if not period % MINUTE else f"{period.total_seconds():.0f}s"
    return {HOUR: "hourly", DAY: "daily", WEEK: "weekly", MONTH: "monthly"}.get(period, in_minutes)
