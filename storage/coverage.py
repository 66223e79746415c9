"""Which cells have data when."""

from collections.abc import Sequence
from dataclasses import dataclass

from storage.database import literal, parquet
from storage.datasets import Dataset
from storage.kpi_rows import scanning
from storage.workspace import Workspace


@dataclass(frozen=True)
class Coverage:
    cell: str
    share: float
    stretches: Sequence[float]
    """The share of periods with a trusted row, in equal stretches from the dataset's first period to its last."""


def coverage(workspace: Workspace, dataset: Dataset, most_stretches: int) -> list[Coverage]:
    """The emptiest cell first."""
    periods = (dataset.end - dataset.first) // dataset.period
    count = min(most_stretches, periods)
    sizes = [-((stretch + 1) * -periods // count) + (stretch * -periods // count) for stretch in range(count)]
    scans = {
        flag: [workspace.parts / part.file for part in dataset.parts if part.suspect == flag] for flag in (False, True)
    }
    rows = " UNION ALL ".join(
        f"SELECT cell, time, {flag} AS suspect FROM {parquet(*files)}" for flag, files in scans.items() if files
    )
    first = f"epoch_ms({literal(str(dataset.first))}::TIMESTAMP)"
    step = f"(epoch_ms(time) - {first}) // {int(dataset.period.total_seconds()) * 1000}"
    with scanning() as session:
        found = session.rows(
            lambda cell, stretches, filled: (cell, dict(zip(stretches, filled, strict=True))),
            f"""SELECT cell, list(stretch), list(filled) FROM (
                    SELECT cell, {step} * {count} // {periods} AS stretch,
                           count(DISTINCT time) FILTER (NOT suspect) AS filled
                    FROM ({rows}) GROUP BY ALL
                ) GROUP BY cell""",
        )
    cells = [
        Coverage(
            cell, sum(filled.values()) / periods, [filled.get(place, 0) / size for place, size in enumerate(sizes)]
        )
        for cell, filled in found
    ]
    return sorted(cells, key=lambda one: (one.share, one.cell))
