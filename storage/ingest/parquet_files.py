"""The catalogue of Parquet files. A file is on disk, under its final name, before a transaction names it."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from storage.kpis.datasets import Part
from storage.workspace import Workspace
from storage.workspace.database import Session
from storage.workspace.disk import checksum, sync

GRACE = timedelta(hours=1)
"""For which a retired file stays. Readers of KPIs take no turn, so they may have the older list."""


def seal(files: Iterable[Path]) -> dict[str, int]:
    """The slow half of naming files, for before the turn. Gives their checksums."""
    sums = {}
    for file in files:
        sync(file)
        sums[file.name] = checksum(file)
    return sums


def record_part(
    session: Session, workspace: Workspace, dataset: int, load: int, part: Part, sealed: Mapping[str, int]
) -> None:
    """Move a staged file in, and name it. A part with id 0 gets the next. Call `settle` before the transaction ends."""
    staged, part = Path(part.file), replace(part, file=Path(part.file).name)
    workspace.parts.mkdir(exist_ok=True)
    staged.replace(workspace.parts / part.file)
    session.execute(
        """INSERT INTO parts
           SELECT if($id, $id, coalesce(max(id), 0) + 1), $load, $dataset, $file, $rows, $first, $last, $seconds,
                  $settled, $suspect, $has_folds, from_json($kpis, '["VARCHAR"]'), from_json($units, '["VARCHAR"]'),
                  from_json($largest, '["DOUBLE"]'), from_json($attributes, '["VARCHAR"]'),
                  from_json($offsets, '["INTEGER"]'), $checksum FROM parts""",
        load=load,
        dataset=dataset,
        checksum=sealed[part.file],
        seconds=part.rhythm.period.total_seconds(),
        settled=part.rhythm.settled,
        **{name: getattr(part, name) for name in ("id", "file", "rows", "first", "last", "suspect", "has_folds")},
        **{
            name: json.dumps(list(getattr(part, name)))
            for name in ("kpis", "units", "largest", "attributes", "offsets")
        },
    )


def retire_parts(session: Session, files: Sequence[str]) -> None:
    session.stash("retiring", file=("VARCHAR", files))
    session.execute("INSERT INTO retired_files SELECT file, $now FROM retiring", now=datetime.now())
    session.execute(
        """UPDATE loads SET compacted = true WHERE id IN (SELECT load FROM parts SEMI JOIN retiring USING (file));
           DELETE FROM parts WHERE file IN (SELECT file FROM retiring)"""
    )


def settle(session: Session, workspace: Workspace) -> int:
    """Remove the files that the catalogue does not name, count them, and put the folder's list on disk."""
    session.execute("DELETE FROM retired_files WHERE retired_at < $limit", limit=datetime.now() - GRACE)
    named = set(session.column("SELECT file FROM parts UNION ALL SELECT file FROM retired_files"))
    strays = [path for path in workspace.parts.glob(f"{'[0-9a-f]' * 32}.parquet") if path.name not in named]
    for path in strays:
        path.unlink()
    if workspace.parts.exists():
        sync(workspace.parts)
    return len(strays)
