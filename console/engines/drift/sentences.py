"""Drift results in words, for the commands and the screens."""

from collections.abc import Iterable, Iterator, Sequence

from analytics.core import wording
from analytics.drift import phrases
from analytics.drift.config import AUTO, BASELINE, STRATEGIES, Basis, Kind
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
    yield from explanation_lines(results)
    if run.limit is not None:
        yield crossing_record_text(results)


def explanation_lines(results: DriftResults) -> Iterator[str]:
    """The features that predict the latest error, and those that a trained model depends on."""
    latest = results.periods[0]
    if groups := results.groups_by(Basis.ERROR):
        yield f"Features that predict the error of {period_text(latest)}, and the share that each explains:"
        yield from (f"  {', '.join(group.features)} ({group.importance:.0%})" for group in groups)
    elif latest.best_group is None and results.records:
        yield f"No feature predicts the error of {period_text(latest)} better than chance."
    if groups := results.groups_by(Basis.MODEL):
        yield "Features that the model depends on, with the NRMSE that shuffling the first adds:"
        yield from (f"  {', '.join(group.features)} (+{group.importance:.2g})" for group in groups)


def crossing_record_text(results: DriftResults) -> str:
    """How the limit crossings that were predicted on past days turned out."""
    record = results.crossing_record
    if record is None:
        return "Limit crossings have no track record yet: that needs over 13 weeks of data."
    lead = f"Of the limit crossings predicted up to {record.days_ahead} days ahead in the past"
    if not record.predicted:
        missed = f"{record.happened:,} came" if record.happened else "none came"
        return f"Limit crossings have no hit rate yet: none was predicted in the past, and {missed}."
    dates = f", typically {wording.count(round(record.days_off), 'day')} off" if record.days_off is not None else ""
    return (
        f"{lead}, {record.hits:,} of {record.predicted:,} came{dates}; {record.happened - record.hits:,} others were "
        f"missed. Naming the {results.run.per}s nearest to the limit would have hit {record.hits_of_baseline:,}."
    )


def _event_text(event: Event) -> str:
    since, detected = wording.day(event.since, year=True), wording.day(event.detected)
    if event.error_before is None or event.error_after is None:
        return f"{since}: a gap in the data, to {detected}"
    before, after = wording.number(event.error_before), wording.number(event.error_after)
    what = "fell" if event.kind == Kind.FALL else f"{phrases.kind_text(event.kind)},"
    return f"{since}: {what} from {before} to {after}, detected on {detected}"


def drift_text(period: Period) -> str:
    """A drift's kind, and how much the error grew."""
    kind = f"a {phrases.kind_text(period.kind or Kind.SUDDEN)}"
    return f"{kind}, error {phrases.growth_text(period.growth)}" if period.growth else kind


def period_text(period: Period) -> str:
    """The first and last of a period's days that are explained."""
    return phrases.days_text(period.first_day, period.until)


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
    """The advice, what a mitigation would do, and the range of what may come of it."""
    assert run.advice
    what = (
        f"A mitigation forecasts the {run.per}s whose level has moved since {wording.day(run.since)} from their new "
        "level. Its effect fades, often within weeks, as the forecast catches up by itself."
        if run.strategy == AUTO
        else "A mitigation forgets old samples and over-samples new ones where the error is highest, then retrains."
    )
    ahead = f"{wording.count(run.horizon_days, 'day')} ahead"
    due = wording.day(run.today + run.horizon_days * wording.DAY)
    if run.change_in_trial is None:
        trial = f"No trial yet: at this horizon, one needs a drift of {run.horizon_days + 13} days."
    else:
        trial = f"Tried {ahead} earlier in this drift: {phrases.change_text(run.change_in_trial)}."
    lines = [
        f"Advice: {run.advice}. {run.advice_reason}",
        "",
        what,
        "",
        f"In {run.area or 'the whole network'}, for today's forecast of {due} ({ahead}):",
        f"- If the change lasts until then: {phrases.change_text(run.change_if_it_lasts)} at best.",
        f"- If it has ended, as a holiday does: {phrases.change_text(run.change_if_it_ends)}.",
        trial,
    ]
    return "\n".join(lines)


def history_lines(mitigations: Iterable[Mitigation]) -> Iterator[str]:
    """Past decisions: what was previewed, and what each mitigation really did."""
    for decision in mitigations:
        forecast = f"{decision.horizon_days}-day {decision.strategy} forecast of {decision.kpi}"
        who = f"by {decision.who}" if decision.who else "unattended"
        verdict = "accepted" if decision.accepted else "declined"
        yield f"{wording.day(decision.day, year=True)}: {verdict} {who}, {forecast}"
        if decision.change_at_best is not None and decision.change_at_worst is not None:
            span = f"{decision.change_at_best:+z.0%} to {decision.change_at_worst:+z.0%}"
            yield f"  Preview: {decision.advice}; error {span}."
        if decision.accepted:
            yield f"  Result: {_effect_text(decision)}. It {ending_text(decision)}."


def mitigation_text(mitigation: Mitigation) -> str:
    """What an accepted mitigation did, and whether it is in force."""
    return f"Mitigation of {wording.day(mitigation.day)}: {_effect_text(mitigation)}. It {ending_text(mitigation)}."


def _effect_text(mitigation: Mitigation) -> str:
    """What a mitigation really did, against the forecast that was never mitigated."""
    if mitigation.days_scored:
        return f"{phrases.change_text(mitigation.change)} over {wording.count(mitigation.days_scored, 'day')}"
    if mitigation.rolled_back == mitigation.day:
        return "no effect"
    return f"takes effect on {wording.day(mitigation.day + mitigation.horizon_days * wording.DAY)}"


def ending_text(mitigation: Mitigation) -> str:
    """Whether a mitigation is in force, as the rest of a sentence about it."""
    if mitigation.rolled_back:
        why = " because it did harm" if mitigation.rolled_back_unattended else ""
        return f"was rolled back {wording.day(mitigation.rolled_back)}{why}"
    if mitigation.ended:
        return f"{phrases.ending_text(mitigation.ended_by)} {wording.day(mitigation.ended)}"
    return "is in force"


def _against_baseline(record: StrategyRecord) -> str:
    if not record.error_of_baseline:
        return f"{'higher error than' if record.error else 'the same error as'} the seasonal median, which was exact"
    change = record.error / record.error_of_baseline - 1
    if abs(change) < 0.005:
        return "the same error as the seasonal median"
    return f"{abs(change):.0%} {'higher' if change > 0 else 'lower'} error than the seasonal median"
