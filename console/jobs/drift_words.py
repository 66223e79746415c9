"""The forecast's record in words, for the command and the screen."""

from collections.abc import Iterator

from analytics import wording
from analytics.drift.strategies import AUTO, BASELINE, STRATEGIES
from storage.drift import DriftResults, StrategyRecord

MOST_EVENTS = 8


def track_record(results: DriftResults) -> str:
    records = {record.strategy: record for record in results.records}
    record = records.get(results.run.strategy)
    if record is None:
        return "No forecast has come due yet."
    if record.strategy == BASELINE:  # which says nothing beside itself
        record = records[AUTO]
    return f"Over {wording.count(record.days, 'day')}, {record.strategy} erred {_against_baseline(record)}."


def statistics(results: DriftResults) -> Iterator[str]:
    yield "Mean daily NRMSE, each beside the seasonal median on the same days:"
    for record in results.records:
        yield f"  {record.strategy}: {STRATEGIES[record.strategy]}"
        beside = "" if record.strategy == BASELINE else f", {_against_baseline(record)}"
        yield f"    {wording.number(record.error)} over {wording.count(record.days, 'day')}{beside}"
    yield f"Changes in error that KSWIN found in {results.run.area or 'the network'}: {len(results.events)}"
    for event in reversed(results.events[-MOST_EVENTS:]):
        yield (
            f"  {wording.day(event.since, year=True)}: {'rose' if event.error_after > event.error_before else 'fell'} "
            f"from {wording.number(event.error_before)} to {wording.number(event.error_after)}, "
            f"seen on {wording.day(event.detected)}"
        )
    yield "Groups of correlated features, by their importance to LightGBM:"
    yield from (f"  {plot.rank}. {', '.join(plot.features)}" for plot in results.leaplots)


def _against_baseline(record: StrategyRecord) -> str:
    if not record.error_of_baseline:
        return f"{'more than' if record.error else 'as little as'} the seasonal median, which was exact"
    change = record.error / record.error_of_baseline - 1
    if abs(change) < 0.005:
        return "as much as the seasonal median"
    return f"{abs(change):.0%} {'more' if change > 0 else 'less'} than the seasonal median"
