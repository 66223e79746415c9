"""Which cells have data when."""

from collections.abc import Sequence
from dataclasses import dataclass

from storage.dumps.clock.periods import MONTH, periods_between
from storage.kpis.datasets import Dataset
from storage.kpis.rows import are_disjoint, limit_memory, scanning
from storage.workspace import Workspace
from storage.workspace.database import literal, parquet


@dataclass(frozen=True)
class Coverage:
    cell: str
    share: float
    stretches: Sequence[float]
    """The share of periods with a trusted row, in equal stretches from the dataset's first period to its last."""


def coverage(workspace: Workspace, dataset: Dataset, most_stretches: int) -> list[Coverage]:
    """The emptiest cell first."""
    periods = periods_between(dataset.first, dataset.end, dataset.period)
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
    if dataset.period == MONTH:
        step = f"date_diff('month', {literal(str(dataset.first))}::TIMESTAMP, time)"

    def of_cell(cell: str, stretches: list[int], amounts: list[int]) -> Coverage:
        filled = dict(zip(stretches, amounts, strict=True))
        return Coverage(cell, sum(amounts) / periods, [filled.get(place, 0) / size for place, size in enumerate(sizes)])

    may_repeat = not are_disjoint(dataset.parts) or any(part.has_folds for part in dataset.parts)
    with scanning() as session:
        limit_memory(session, 2)
        found = session.rows(
            of_cell,
            f"""SELECT cell, list(stretch), list(filled) FROM (
                    SELECT cell, {step} * {count} // {periods} AS stretch,
                           count({"DISTINCT " * may_repeat}time) FILTER (NOT suspect) AS filled
                    FROM ({rows}) GROUP BY ALL
                ) GROUP BY cell""",
        )
    return sorted(found, key=lambda one: (one.share, one.cell))
