"""Which cells have data when."""

from collections.abc import Sequence
from dataclasses import dataclass

from storage.dumps.clock.periods import MONTH, periods_between
from storage.kpis.datasets import Dataset
from storage.kpis.rows import are_disjoint, limit_memory, scan_session
from storage.workspace import Workspace
from storage.workspace.database import literal, read_parquet_sql


@dataclass(frozen=True)
class Coverage:
    """The share of periods in which a cell has a row that is not suspect."""

    cell: str
    share: float
    bins: Sequence[float]
    """That share in equal bins of time, from the dataset's first period to its last."""


def coverage(workspace: Workspace, dataset: Dataset, max_bins: int) -> list[Coverage]:
    """The coverage of every cell, the emptiest first."""
    periods = periods_between(dataset.first, dataset.end, dataset.period)
    count = min(max_bins, periods)
    sizes = [-((index + 1) * -periods // count) + (index * -periods // count) for index in range(count)]
    rows = " UNION ALL ".join(
        f"SELECT cell, time, {suspect} AS suspect FROM {read_parquet_sql(*paths)}"
        for suspect in (False, True)
        if (paths := [file.path_in(workspace) for file in dataset.files if file.suspect == suspect])
    )
    first = f"epoch_ms({literal(str(dataset.first))}::TIMESTAMP)"
    step = f"(epoch_ms(time) - {first}) // {int(dataset.period.total_seconds()) * 1000}"
    if dataset.period == MONTH:
        step = f"date_diff('month', {literal(str(dataset.first))}::TIMESTAMP, time)"

    def of_cell(cell: str, bins: list[int], amounts: list[int]) -> Coverage:
        filled = dict(zip(bins, amounts, strict=True))
        return Coverage(cell, sum(amounts) / periods, [filled.get(index, 0) / size for index, size in enumerate(sizes)])

    may_repeat = not are_disjoint(dataset.files) or any(file.has_folds for file in dataset.files)
    with scan_session() as session:
        limit_memory(session, columns=2)
        cells = session.records(
            of_cell,
            f"""SELECT cell, list(bin) AS bins, list(filled) AS amounts FROM (
                    SELECT cell, {step} * {count} // {periods} AS bin,
                           count({"DISTINCT time" if may_repeat else "time"}) FILTER (NOT suspect) AS filled
                    FROM ({rows}) GROUP BY ALL
                ) GROUP BY cell""",
        )
    return sorted(cells, key=lambda row: (row.share, row.cell))
