"""The forecast's record in words, for the commands and the screens."""

from collections.abc import Iterator, Sequence

from analytics.core import wording
from analytics.drift.config import AUTO, BASELINE, STRATEGIES
from storage.results.drift.maps import Breakdown
from storage.results.drift.mitigations import Mitigation
from storage.results.drift.results import DriftResults, Event, Period, Run, StrategyRecord

MOST_EVENTS = 8
FEWEST_DAYS_QUOTED = 14


def track_record_text(results: DriftResults) -> str:
    records = {record.strategy: record for record in results.records}
    # The baseline says nothing beside itself.
    record = records.get(AUTO if results.run.strategy == BASELINE else results.run.strategy)
    if record is None or record.days < FEWEST_DAYS_QUOTED:
        return f"Its record is too short to quote: {wording.count(record.days if record else 0, 'day')}."
    return f"Over {wording.count(record.days, 'day')}, {record.strategy} erred {_against_baseline(record)}."


def statistics(results: DriftResults) -> Iterator[str]:
    run = results.run
    yield f"Mean daily NRMSE of {run.kpi}, each beside the seasonal median on the same days:"
    for record in results.records:
        yield f"  {record.strategy}: {STRATEGIES.get(record.strategy, 'imported')}"
        beside = "" if record.strategy == BASELINE else f", {_against_baseline(record)}"
        yield f"    {wording.number(record.error)} over {wording.count(record.days, 'day')}{beside}"
    if not results.records:
        yield "  No forecast has come due yet."
    if run.coverage is not None:
        yield f"The intervals of {run.strategy} aim to hold 80% of outcomes, and held {run.coverage:.0%}."
    measure = f"the mean absolute error in {run.area}, over the range" if run.area else "the network's NRMSE"
    shown = f", the last {MOST_EVENTS} here" * (len(results.events) > MOST_EVENTS)
    yield f"Changes in {measure}, and gaps: {len(results.events)}{shown}"
    yield from (f"  {event_text(event)}" for event in reversed(results.events[-MOST_EVENTS:]))
    yield "Groups of correlated features, with the NRMSE that shuffling the first adds:"
    yield from (f"  {one.rank}. {', '.join(one.features)} (+{one.importance:.2g})" for one in results.groups)


def event_text(event: Event) -> str:
    since = wording.day(event.since, year=True)
    if event.error_before is None or event.error_after is None:
        return f"{since}: a gap in the data, to {wording.day(event.detected)}"
    return (
        f"{since}: {'rose' if event.error_after > event.error_before else 'fell'} from "
        f"{wording.number(event.error_before)} to {wording.number(event.error_after)}, "
        f"seen on {wording.day(event.detected)}"
    )


def period_text(period: Period) -> str:
    return f"{wording.day(period.since)} to {wording.day(period.until, year=True)}"


def breakdown_text(run: Run, areas: Sequence[Breakdown]) -> str:
    if run.area:
        return f"This counts only {run.area}, where the drift is."
    if not areas:
        return "An inventory with regions or morphologies would break them down."
    shares = (
        f"{one.area} {one.share_of_worst:.0%} (with {one.share_of_cells:.0%} of cells)"
        for one in areas[:3]
        if one.share_of_worst
    )
    return f"Share of those errors: {', '.join(shares)}."


def preview_text(run: Run) -> str:
    assert run.trial_days and run.error_current is not None and run.error_mended is not None
    what = (
        f"Cells that have moved since {wording.day(run.since)} forget their earlier days, while they stay moved."
        if run.strategy == AUTO
        else "The model forgets old samples where it now errs most, over-samples the latest there, and is retrained."
    )
    change = _change(run.error_current, run.error_mended)
    return (
        f"{what}\n\nTried on the last {wording.count(run.trial_days, 'day')}, which it was not shown, and so only "
        f"about a week ahead, the whole network's error goes from {wording.number(run.error_current)} to "
        f"{wording.number(run.error_mended)} ({change}). It changes the "
        f"forecasts from {wording.day(run.today + run.horizon_days * wording.DAY)} on. If the drift is a holiday or "
        "an outage that will be over by then, it does harm."
    )


def history_row(one: Mitigation) -> tuple[str, ...]:
    state = (
        f"rolled back {wording.day(one.rolled_back)}" if one.rolled_back else "accepted" if one.accepted else "declined"
    )
    forecast = f"{one.kpi}, {one.strategy}, {one.horizon_days} d"
    return (
        wording.day(one.day, year=True),
        forecast,
        _change(one.error_current, one.error_mended),
        state,
        one.who or "unattended",
    )


HISTORY_TITLES = ("Day", "Forecast", "Trial", "State", "By")


def _change(before: float, after: float) -> str:
    return f"{after / before - 1:+.0%}" if before else "from none"


def _against_baseline(record: StrategyRecord) -> str:
    if not record.error_of_baseline:
        return f"{'more than' if record.error else 'as little as'} the seasonal median, which was exact"
    change = record.error / record.error_of_baseline - 1
    if abs(change) < 0.005:
        return "as much as the seasonal median"
    return f"{abs(change):.0%} {'more' if change > 0 else 'less'} than the seasonal median"
