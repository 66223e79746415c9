"""Drift results in words, for the commands and the screens."""

from collections.abc import Iterable, Iterator, Sequence

from analytics.core import wording
from analytics.drift.config import AUTO, BASELINE, STRATEGIES
from console.text import table_lines
from storage.results.drift.maps import Breakdown
from storage.results.drift.mitigations import Mitigation
from storage.results.drift.results import DriftResults, Event, Period, Run, StrategyRecord

MOST_EVENTS = 8
FEWEST_DAYS_QUOTED = 14


def track_record_text(results: DriftResults) -> str:
    """How the watched strategy has done against the baseline."""
    records = {record.strategy: record for record in results.records}
    # The baseline says nothing beside itself.
    record = records.get(AUTO if results.run.strategy == BASELINE else results.run.strategy)
    if record is None or record.days < FEWEST_DAYS_QUOTED:
        return f"Its track record is too short to quote: {wording.count(record.days if record else 0, 'day')}."
    return f"Over {wording.count(record.days, 'day')}, {record.strategy} had {_against_baseline(record)}."


def statistics(results: DriftResults) -> Iterator[str]:
    """Lines on each strategy's track record, the intervals, past drifts and the feature groups."""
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
    shown = f", the last {MOST_EVENTS} here" if len(results.events) > MOST_EVENTS else ""
    yield f"Changes in {measure}, and gaps: {len(results.events)}{shown}"
    yield from (f"  {_event_text(event)}" for event in reversed(results.events[-MOST_EVENTS:]))
    yield "Groups of correlated features, with the NRMSE that shuffling the first adds:"
    yield from (f"  {group.rank}. {', '.join(group.features)} (+{group.importance:.2g})" for group in results.groups)


def _event_text(event: Event) -> str:
    since = wording.day(event.since, year=True)
    if event.error_before is None or event.error_after is None:
        return f"{since}: a gap in the data, to {wording.day(event.detected)}"
    before, after = wording.number(event.error_before), wording.number(event.error_after)
    direction = "rose" if event.error_after > event.error_before else "fell"
    return f"{since}: {direction} from {before} to {after}, detected on {wording.day(event.detected)}"


def period_text(period: Period) -> str:
    """A period's first and last day."""
    return f"{wording.day(period.since)} to {wording.day(period.until, year=True)}"


def breakdown_text(run: Run, areas: Sequence[Breakdown]) -> str:
    """Which areas the top 5% of errors are in."""
    if run.area:
        return f"This counts only {run.area}, where the drift is."
    if not areas:
        return "An inventory with regions or morphologies would break them down."
    top = [part for part in areas[:3] if part.share_of_worst]
    shares = (f"{part.area} {part.share_of_worst:.0%} (with {part.share_of_cells:.0%} of cells)" for part in top)
    return f"Share of those errors: {', '.join(shares)}."


def preview_text(run: Run) -> str:
    """What a mitigation would do, and how it did in its trial."""
    assert run.trial_days and run.error_current is not None and run.error_mitigated is not None
    what = (
        f"Cells whose level has moved since {wording.day(run.since)} are forecast from the new level while it lasts."
        if run.strategy == AUTO
        else "Where its error is highest, the model forgets old samples and over-samples new ones. Then it retrains."
    )
    change = _change(run.error_current, run.error_mitigated)
    return (
        f"{what}\n\nIn a trial on the last {wording.count(run.trial_days, 'day')}, held out and forecast about a week "
        f"ahead, the whole network's error goes from {wording.number(run.error_current)} to "
        f"{wording.number(run.error_mitigated)} ({change}). The mitigation changes the forecasts from "
        f"{wording.day(run.today + run.horizon_days * wording.DAY)} on. If the drift is a holiday or an outage that "
        "will be over by then, it does harm."
    )


def history_table(mitigations: Iterable[Mitigation]) -> Iterable[str]:
    """The lines of a table of past decisions."""
    return table_lines(("Day", "Forecast", "Trial", "State", "By"), map(_history_row, mitigations))


def _history_row(decision: Mitigation) -> tuple[str, ...]:
    state = "accepted" if decision.accepted else "declined"
    if decision.rolled_back:
        state = f"rolled back {wording.day(decision.rolled_back)}"
    forecast = f"{decision.kpi}, {decision.strategy}, {decision.horizon_days} d"
    trial = _change(decision.error_current, decision.error_mitigated)
    return wording.day(decision.day, year=True), forecast, trial, state, decision.who or "unattended"


def _change(before: float, after: float) -> str:
    return f"{after / before - 1:+.0%}" if before else "from zero"


def _against_baseline(record: StrategyRecord) -> str:
    if not record.error_of_baseline:
        return f"{'higher error than' if record.error else 'the same error as'} the seasonal median, which was exact"
    change = record.error / record.error_of_baseline - 1
    if abs(change) < 0.005:
        return "the same error as the seasonal median"
    return f"{abs(change):.0%} {'higher' if change > 0 else 'lower'} error than the seasonal median"
