"""Choose the slice that goes to a field laptop."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

from analytics.core import wording
from analytics.core.errors import AnalysisError, unknown_name
from console.engines.rules.appraisal import AppraisalService
from storage.kpis.cells import attribute_names, cell_attributes
from storage.kpis.datasets import Dataset
from storage.maintenance.packing import write_pack
from storage.workspace import Workspace


def pack(workspace: Workspace, dataset: Dataset, only: Sequence[str], last: timedelta, target: Path) -> str:
    """Write a pack, and say what it holds. A cell is included if it meets any of `only`, such as region=North."""
    with dataset.reading(workspace) as session:
        by_cell = {cell: {**attributes, "cell": cell} for cell, attributes in cell_attributes(session).items()}
    cells = sorted({cell for text in only for cell in _cells(by_cell, text)} if only else by_cell)
    since = max(dataset.end - max(last, dataset.period), dataset.first)
    write_pack(
        workspace, dataset.name, target, cells=cells, since=since, rematch=lambda cut: AppraisalService(cut).rematch()
    )
    return f"Packed {wording.count(len(cells), 'cell')}, from {wording.day(since, year=True)} on, in {target}."


def _cells(by_cell: dict[str, dict[str, str]], text: str) -> list[str]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise AnalysisError(f"Write --only like region=North or site=HILL, not '{text}'.")
    if not (values := sorted({attributes[name] for attributes in by_cell.values() if name in attributes})):
        raise unknown_name("attribute", name, attribute_names(by_cell))
    if value not in values:
        raise unknown_name(name, value, values)
    return [cell for cell, attributes in by_cell.items() if attributes.get(name) == value]
