"""Which dataset each staged table of a load belongs to, and what it changes there."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from itertools import count
from typing import Any

from storage.dumps.clock.periods import DAY, HOUR, MINUTE, MONTH, WEEK, Granularity, is_on_grid
from storage.dumps.remarks import Remarks
from storage.dumps.tidy.objects import CELLS
from storage.dumps.tidy.staged_tables import StagedTable
from storage.errors import DumpError
from storage.kpis.datasets import Dataset, ParquetFile, with_counter_names
from storage.kpis.rows import merged_rows_sql, scan_session
from storage.workspace import Workspace
from storage.workspace.database import Session, read_parquet_sql

EARLY_MIDNIGHT = 6 * HOUR
"""The file of midnight may overtake those of this many hours."""


@dataclass(frozen=True)
class WorkspaceContents:
    """The datasets, their cells with their sites, and the counters' names, as a load finds them."""

    datasets: Sequence[Dataset]
    cells: Mapping[int, Mapping[str, str]]
    counter_names: Mapping[str, str]
    kpi_settings: Mapping[str, Any]
    catalogue: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class DatasetMatch:
    """Staged tables and their dataset, which has them as its last parts. A dataset yet to be made has a negative id."""

    dataset: Dataset
    tables: Sequence[StagedTable]


@dataclass(frozen=True)
class Change:
    """What a staged table does to its dataset: whether it adds anything, and how many values it replaces."""

    added: bool
    replaced: int

    def __bool__(self) -> bool:
        return bool(self.added or self.replaced)


def match_datasets(
    tables: Sequence[StagedTable], contents: WorkspaceContents, name: str | None, remarks: Remarks, *, simulated: bool
) -> list[DatasetMatch]:
    """Find or plan each table's dataset. The cells' dataset comes last, since commands use the one loaded last."""
    batches: dict[tuple[str, Granularity], list[StagedTable]] = defaultdict(list)
    for table in sorted(tables, key=lambda table: not table.suspect):  # so that a trusted value wins
        batches[table.kind, table.granularity].append(table)
    datasets = {dataset.name: dataset for dataset in contents.datasets}
    matched: dict[str, list[StagedTable]] = defaultdict(list)
    choose = partial(_choose, datasets=datasets, contents=contents, name=name, matched=matched)

    def has_a_dataset(batch: Sequence[StagedTable]) -> bool:
        return (name in datasets and _fits(batch, datasets[name])) if name else choose(batch) is not None

    for batch in sorted(batches.values(), key=_rank):
        of_midnight = _lacking_midnight(batch, contents)
        if periods := [*of_midnight, *_other_periods(batch, is_named=bool(name))]:
            others = ([replace(table, granularity=Granularity(period)) for table in batch] for period in periods)
            batch = next(filter(has_a_dataset, [batch, *others]), batch)
        kind, period = batch[0].kind, batch[0].granularity.period
        if of_midnight:
            taken_as = "00:00, not as a whole day" if period < DAY else "a whole day, not as 00:00"
            remarks.note(f"Its date has no time, and was taken as {taken_as}. If that is wrong, give --period")
        dataset = choose(batch)
        if dataset is None:
            stem = name if name and name not in datasets else f"{name or _adjective(period)}-{kind}"
            free = next(option for n in count(1) if (option := stem if n == 1 else f"{stem}-{n}") not in datasets)
            dataset = Dataset(
                id=-len(datasets) - 1,
                name=free,
                kind=kind,
                simulated=simulated,
                cell_count=0,
                files=(),
                kpi_settings=contents.kpi_settings,
                catalogue=contents.catalogue,
            )
        spelling = {kpi.casefold(): kpi for kpi in dataset.kpis}
        for table in batch:
            table = replace(table, kpis=[spelling.setdefault(kpi.casefold(), kpi) for kpi in table.kpis])
            id = dataset.files[-1].id + 1 if dataset.files else 1
            part = replace(as_parquet_file(table), id=id, kpis=with_counter_names(table.kpis, contents.counter_names))
            dataset = replace(dataset, files=(*dataset.files, part))
            matched[dataset.name].append(table)
        datasets[dataset.name] = dataset
    return [DatasetMatch(datasets[chosen], matched[chosen]) for chosen in reversed(matched)]


def changes_of(workspace: Workspace, match: DatasetMatch) -> list[Change]:
    """Compare each staged table with all that comes before it in its dataset."""
    parts = match.dataset.files
    new = range(len(parts) - len(match.tables), len(parts))
    overlaps = [(parts[i], [old for old in parts[:i] if _overlap(old, parts[i])]) for i in new]
    all_new = Change(added=True, replaced=0)
    if not any(earlier for _, earlier in overlaps):  # the usual case needs no query
        return [all_new] * len(new)
    with scan_session() as session:
        return [_change(session, workspace, part, earlier) if earlier else all_new for part, earlier in overlaps]


def _overlap(old: ParquetFile, new: ParquetFile) -> bool:
    return old.first <= new.last and old.last >= new.first and not set(old.kpis).isdisjoint(new.kpis)


def _change(session: Session, workspace: Workspace, part: ParquetFile, earlier: Sequence[ParquetFile]) -> Change:
    old = merged_rows_sql(workspace, earlier, part.kpis, "time BETWEEN $first AND $last", with_suspect=True)
    replaced = ", ".join(f"count_if(k{i} <> v{i})" for i in range(len(part.kpis)))
    filled = ", ".join(f"count_if(k{i} IS NOT NULL AND v{i} IS NULL)" for i in range(len(part.kpis)))
    sql = f"""SELECT bool_or(suspect IS DISTINCT FROM {part.suspect}) OR list_max([{filled}]) > 0 AS added,
                     coalesce(list_sum([{replaced}]), 0) AS replaced
              FROM {read_parquet_sql(workspace.parts / part.file)} LEFT JOIN ({old}) USING (time, fold, cell)"""
    return session.records(Change, sql, first=part.first, last=part.last)[0]


def _other_periods(batch: Sequence[StagedTable], *, is_named: bool) -> Sequence[timedelta]:
    """A date or two may be the next weeks or months of a dataset, and dates a week apart may be some of its days."""
    period, dates = batch[0].granularity.period, len({time for table in batch for time in table.times})
    return (WEEK, MONTH) if period == DAY and dates <= 2 else (DAY,) if period == WEEK and is_named else ()


def _lacking_midnight(batch: Sequence[StagedTable], contents: WorkspaceContents) -> list[timedelta]:
    """If it is one bare date: the periods of the datasets that have all its KPIs, and wait for that midnight."""
    if not all(table.granularity.may_be_midnight for table in batch):
        return []
    midnight, kpis = batch[0].times[0], _kpis_of(batch, contents)

    def waits(dataset: Dataset) -> bool:
        is_loaded = any(part.first <= midnight <= part.last for part in dataset.files)
        is_due = dataset.first < midnight < dataset.end + EARLY_MIDNIGHT
        return dataset.period < DAY and is_due and (not is_loaded or midnight == dataset.last)

    return [each.period for each in contents.datasets if waits(each) and kpis <= set(map(str.casefold, each.kpis))]


def _kpis_of(batch: Sequence[StagedTable], contents: WorkspaceContents) -> set[str]:
    return {kpi.casefold() for table in batch for kpi in with_counter_names(table.kpis, contents.counter_names)}


def _choose(
    batch: Sequence[StagedTable],
    datasets: Mapping[str, Dataset],
    contents: WorkspaceContents,
    name: str | None,
    matched: Collection[str],
) -> Dataset | None:
    """The named dataset, else the one of this kind and period that shares the most cells and KPIs, if any."""
    fitting = [dataset for dataset in datasets.values() if _fits(batch, dataset)]
    if name:
        if name in datasets and not matched and datasets[name] not in fitting:
            raise DumpError(f"The dataset '{name}' holds other objects or periods. Change --dataset or --period.")
        return next((d for d in fitting if d.name == name or (matched and d.name.startswith(f"{name}-"))), None)
    kpis, cells = _kpis_of(batch, contents), {cell for table in batch for cell in table.cells}

    def shared(dataset: Dataset) -> tuple[bool, bool, int]:
        shared_kpis = len(kpis.intersection(map(str.casefold, dataset.kpis)))
        return dataset.name in matched, not cells.isdisjoint(contents.cells.get(dataset.id, ())), shared_kpis

    related = [dataset for dataset in fitting if not dataset.simulated and any(shared(dataset))]
    if not related:
        return None
    best = max(related, key=shared)
    if rivals := [other for other in related if shared(other) == shared(best) and other.period != best.period]:
        raise DumpError(
            f"The dump is too short to show its period, and fits both '{best.name}' and '{rivals[0].name}'. "
            "Say which with --dataset or --period."
        )
    return best


def _fits(batch: Sequence[StagedTable], dataset: Dataset) -> bool:
    granularity, times = batch[0].granularity, [time for table in batch for time in table.times]
    if batch[0].kind != dataset.kind:
        return False
    if any(part.granularity.settled for part in dataset.files) or (dataset.granularity.settled and granularity.settled):
        on_grid = all(is_on_grid(time, dataset.first, dataset.period) for time in times)
        return on_grid and (granularity.period == dataset.period or not granularity.settled)
    if not granularity.settled:
        return not any((time - dataset.first) % MINUTE for time in times)
    ends = [time - times[0] for part in dataset.files for time in (part.first, part.last)]
    steps = [part.granularity.period for part in dataset.files if part.first != part.last]
    return not any(length % granularity.period for length in (*ends, *steps))


def as_parquet_file(table: StagedTable) -> ParquetFile:
    """The staged table as one of a dataset's files, without an id yet."""
    return ParquetFile(
        id=0,
        file=str(table.file),  # absolute, so it is found although it is not among the stored files
        rows=table.rows,
        first=table.times[0],
        last=table.times[-1],
        granularity=table.granularity,
        suspect=table.suspect,
        has_folds=table.has_folds,
        kpis=table.kpis,
        units=table.units,
        largest=table.largest,
        means=table.means,
        attributes=table.attributes,
        offsets=table.utc_offset_minutes,
    )


def _rank(batch: Sequence[StagedTable]) -> tuple[bool, bool, int]:
    values = sum(table.rows * len(table.kpis) for table in batch)
    return batch[0].kind != CELLS, not batch[0].granularity.settled, -values


def _adjective(period: timedelta) -> str:
    in_minutes = f"{period // MINUTE}min" if not period % MINUTE else f"{period.total_seconds():.0f}s"
    return {HOUR: "hourly", DAY: "daily", WEEK: "weekly", MONTH: "monthly"}.get(period, in_minutes)
