"""Choose the slice that goes to a field laptop."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

from analytics.core import wording
from analytics.core.errors import AnalysisError, unknown
from console.engines.rules.appraisal import Desk
from storage.kpis.cells import cell_attributes
from storage.kpis.datasets import Dataset
from storage.maintenance import packing
from storage.workspace import Workspace


def pack(workspace: Workspace, dataset: Dataset, only: Sequence[str], last: timedelta, target: Path) -> str:
    """A cell goes if it meets any of `only`, each such as region=North."""
    with dataset.reading(workspace) as session:
        described = {cell: {**known, "cell": cell} for cell, known in cell_attributes(session).items()}
    cells = sorted({cell for text in only for cell in _cells(described, text)} if only else described)
    since = max(dataset.end - max(last, dataset.period), dataset.first)
    packing.pack(workspace, dataset.name, cells, since, target, lambda session: Desk(session).rematch())
    return f"Packed {wording.count(len(cells), 'cell')}, from {wording.day(since, year=True)} on, in {target}."


def _cells(described: dict[str, dict[str, str]], text: str) -> list[str]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise AnalysisError(f"Write --only like region=North or site=HILL, not '{text}'.")
    if not (values := sorted({known[name] for known in described.values() if name in known})):
        raise unknown("attribute", name, sorted({name for known in described.values() for name in known}))
    if value not in values:
        raise unknown(name, value, values)
    return [cell for cell, known in described.items() if known.get(name) == value]
