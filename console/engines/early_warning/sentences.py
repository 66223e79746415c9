"""Stored warnings in words, for the screen and the command alike."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from analytics.core import wording
from analytics.early_warning.config import AUTO, WEEK_RATE
from analytics.early_warning.state import CellState
from console.text import table_lines
from storage.results.early_warning import StoredOutlook, StoredTrackRecord, StoredWarning, WarningResults

LABELS = {CellState.CLEAR: "NEW", CellState.RECENT: "AGAIN", CellState.IN_BREACH: "STILL", CellState.UNLISTED: "WARN"}
MODEL_TITLES = {WEEK_RATE: "week's rate"}
TRACK_RECORD_LEGEND = (
    "Right: the warnings that came true (precision). Caught: the breaches that were warned of (recall). AP: average "
    "precision. New: those caught in cells that had been clear. Lead: how long before they began."
)
BALANCED_NOTE = "The paper's test: balanced classes, split 80/20 at random. It is optimistic, as breaches are rare."
FEWEST_JUDGED = 10
LEFT_OUT = "Left out:"


def warning_label(warning: StoredWarning) -> str:
    """The word that tells a new onset from a breach that recurs or goes on. Empty where there is no alarm."""
    return LABELS[CellState(warning.state)] if warning.alarm else ""


def expected_onset(warning: StoredWarning, outlook: StoredOutlook, period: timedelta) -> str:
    """The text of the Expect column."""
    if warning.state == CellState.NO_DATA:
        return "no data"
    if warning.state == CellState.IN_BREACH:
        return "now"
    return short_time(warning.expected, outlook, period) if warning.alarm else ""


def short_time(time: datetime, outlook: StoredOutlook, period: timedelta) -> str:
    """A time, with no more of its date than the horizon needs."""
    if period >= wording.DAY:
        return wording.day(time)
    return f"{time:%H:%M}" if outlook.horizon < wording.DAY else f"{time:%a %H:%M}"


def title(outlook: StoredOutlook) -> str:
    """The condition and its horizon."""
    return f"{outlook.condition}, {wording.duration(outlook.horizon)} ahead"


def model_note(outlook: StoredOutlook) -> str:
    """The warning threshold, and when and for which areas the model was trained."""
    warns = f"Warns from a risk of {wording.percent(min(outlook.threshold, 1))}."
    if outlook.fitted is None:
        return f"{warns} Too few breaches, or too few clear periods, to train on: auto follows the past week's rate."
    early = ", early, as it had fallen behind" if outlook.retrained_early else ""
    areas = f" With their own models: {', '.join(outlook.areas)}." if outlook.areas else ""
    return f"{warns} Trained on {wording.day(outlook.fitted)}{early}.{areas}"


def track_record_summary(results: WarningResults, outlooks: Sequence[StoredOutlook]) -> str:
    """The precision and recall of `auto` over all these outlooks, beside those of the past week's rate."""
    records = [record for outlook in outlooks for record in results.track_records_of(outlook)]

    def totals(model: str) -> list[int]:
        of_model = [record for record in records if record.model == model]
        return [sum(getattr(record, name) for record in of_model) for name in ("hits", "alarms", "breaches")]

    (hits, alarms, breaches), (baseline_hits, baseline_alarms, _) = totals(AUTO), totals(WEEK_RATE)
    if not alarms:
        return "No past warning has been judged yet."
    if max(alarms, breaches) < FEWEST_JUDGED:
        return f"Too few to judge: {hits} of {wording.count(alarms, 'past warning')} came true."
    return (
        f"Since {wording.day(outlooks[0].judged_from)}: {_share(hits, alarms)} right, {_share(hits, breaches)} caught "
        f"(week's rate: {_share(baseline_hits, baseline_alarms)}, {_share(baseline_hits, breaches)})."
    )


def track_record_lines(results: WarningResults, outlook: StoredOutlook) -> Iterator[str]:
    """A table of how each model's past warnings turned out, at the true rate of breaches."""

    def row(record: StoredTrackRecord) -> Sequence[str]:
        return (
            MODEL_TITLES.get(record.model, record.model),
            _share(record.hits, record.alarms),
            _share(record.hits, record.breaches),
            f1_score(record),
            "-" if record.average_precision is None else f"{record.average_precision:.2f}",
            wording.number(record.false_alarms_a_day),
            _share(record.onset_hits, record.onsets),
            "-" if record.lead_seconds is None else wording.duration(timedelta(seconds=record.lead_seconds)),
        )

    if not (records := results.track_records_of(outlook)):
        yield "No warning's horizon has passed yet."
        return
    yield (
        f"Since {wording.day(outlook.judged_from)}: {wording.count(records[0].breaches, 'breach', 'breaches')} in "
        f"{records[0].horizons:,} forecasts, and {wording.count(records[0].onsets, 'new onset')}."
    )
    yield from table_lines(("Model", "Right", "Caught", "F1", "AP", "False/day", "New", "Lead"), map(row, records))


def confusion_lines(records: Sequence[StoredTrackRecord]) -> list[str]:
    """A table with each model's confusion matrix on one line."""

    def row(record: StoredTrackRecord) -> Sequence[str]:
        false, missed = record.alarms - record.hits, record.breaches - record.hits
        counts = (record.hits, missed, false, record.horizons - record.hits - missed - false)
        accuracy = f"{1 - (false + missed) / record.horizons:.1%}"
        return MODEL_TITLES.get(record.model, record.model), *map("{:,}".format, counts), f1_score(record), accuracy

    return table_lines(
        ("Model", "Hits", "Missed", "False alarms", "True negatives", "F1", "Accuracy"), map(row, records)
    )


def calibration_lines(record: StoredTrackRecord) -> list[str]:
    """A table of how often the risks in each band came true."""
    rows = ((wording.percent(risk), wording.percent(true), f"{amount:,}") for amount, risk, true in record.calibration)
    return table_lines(("Risk given", "Came true", "Forecasts"), rows)


def f1_score(record: StoredTrackRecord) -> str:
    """The paper's F-measure, as text."""
    both = record.alarms + record.breaches
    return f"{2 * record.hits / both:.2f}" if both else "-"


def _share(part: int, whole: int) -> str:
    return wording.percent(part / whole if whole else None)
