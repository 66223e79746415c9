"""Stored warnings in words, for the screen and the command alike."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from analytics.core import wording
from analytics.early_warning.config import AUTO, WEEK_RATE
from analytics.early_warning.state import CellState, is_recurring
from console.text import table_lines
from storage.results.early_warning import StoredOutlook, StoredTrackRecord, StoredWarning, SweptWindow, WarningResults

LABELS = {CellState.CLEAR: "NEW", CellState.RECENT: "AGAIN", CellState.IN_BREACH: "STILL", CellState.UNLISTED: "WARN"}
MODEL_TITLES = {WEEK_RATE: "week's rate"}
TRACK_RECORD_LEGEND = (
    "Right: the warnings that came true (precision). Caught: the breaches that were warned of (recall). Gain: average "
    "precision (AP) over that of the best simple guess, with its 95% interval. Lead: how long before the onsets that "
    "were caught. Cells with too little data for a risk are not counted."
)
BALANCED_NOTE = "The paper's test: balanced classes, split 80/20 at random. It is optimistic, as breaches are rare."
LEFT_OUT = "Left out:"


def warning_label(warning: StoredWarning) -> str:
    """The word that tells a new onset from a breach that recurs or goes on. Empty where all is quiet."""
    return LABELS[CellState(warning.state)] if warning.alarm or warning.state == CellState.IN_BREACH else ""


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
    return (
        f"{outlook.condition}{' (relative)' if outlook.is_relative else ''}, {wording.duration(outlook.horizon)} ahead"
    )


def condition_name(outlook: StoredOutlook) -> str:
    """A condition, marked if its limit was proposed from the data."""
    return f"{outlook.name} (relative)" if outlook.is_relative else outlook.name


def model_note(outlook: StoredOutlook) -> str:
    """Where the limit comes from, the warning threshold, and when and for which areas the model was trained."""
    note = ""
    if outlook.is_relative:
        usual = "" if outlook.usual_limit is None else f" The usual one is {wording.number(outlook.usual_limit)}."
        note = f"The limit is relative: it was set from this network's values.{usual} "
    if outlook.changed:
        note += f"It changed on {wording.day(outlook.changed)}. "
    note += f"{outlook.model} warns from a risk of {wording.percent(outlook.threshold and min(outlook.threshold, 1))}."
    if outlook.model != AUTO:
        return note
    if outlook.fitted is None:
        return f"{note} Too few breaches, or too few clear periods, to train on: auto follows the past week's rate."
    early = ", early, as it had fallen behind" if outlook.retrained_early else ""
    areas = f" With their own models: {', '.join(outlook.areas)}." if outlook.areas else ""
    return f"{note} Trained on {wording.day(outlook.fitted)}{early}.{areas}"


def is_folded(warning: StoredWarning) -> bool:
    """Whether a row is left out until the recurring breaches are asked for."""
    return is_recurring(CellState(warning.state), warning.risk or 0, warning.week_rate or 0)


def track_record_summary(results: WarningResults, outlooks: Sequence[StoredOutlook]) -> str:
    """How many new onsets were caught, and at what cost, beside the past week's rate.

    Each condition counts at its nearest horizon only, since a longer one sees the same onsets again.
    """
    outlooks = list({outlook.condition: outlook for outlook in reversed(outlooks)}.values())

    def totals(baseline: str | None = None) -> list[int]:
        records = [
            record
            for outlook in outlooks
            for record in results.track_records_of(outlook)
            if record.model == (baseline or outlook.model) and record.clear_alarms is not None
        ]
        names = ("horizons", "onsets", "onset_hits", "clear_alarms", "clear_hits")
        return [sum(getattr(record, name) for record in records) for name in names]

    (judged, onsets, caught, alarms, hits), (*_, baseline_caught, baseline_alarms, baseline_hits) = (
        totals(),
        totals(WEEK_RATE),
    )
    if not judged:
        is_stored = any(results.track_records_of(outlook) for outlook in outlooks)  # by an earlier release
        return "b shows the track record." if is_stored else "No warning has been judged yet."
    model = next((outlook.model for outlook in outlooks if outlook.model != AUTO), AUTO)
    since, false = wording.day(min(outlook.judged_from for outlook in outlooks)), baseline_alarms - baseline_hits
    if not onsets:
        given = wording.count(alarms, "false warning")
        return f"Since {since}: no onset came. {model} gave {given} (week's rate: {false:,})."
    return (
        f"Since {since}: {model} caught {caught:,} of {wording.count(onsets, 'onset')}, {alarms - hits:,} false "
        f"(week's rate: {baseline_caught:,}, {false:,})."
    )


def track_record_lines(results: WarningResults, outlook: StoredOutlook) -> Iterator[str]:
    """Two tables of how each model's past warnings turned out, at the true rate of breaches: new onsets, then all."""

    def of_onsets(record: StoredTrackRecord) -> Sequence[str]:
        interval = " ({:.1f}-{:.1f})".format(*record.onset_gain_bounds) if record.onset_gain_bounds else ""
        return (
            MODEL_TITLES.get(record.model, record.model),
            _share(record.onset_hits, record.onsets),
            _share(record.clear_hits or 0, record.clear_alarms or 0),
            "-" if record.onset_gain is None else f"{record.onset_gain:.2f}{interval}",
            "-" if record.lead_seconds is None else wording.duration(timedelta(seconds=record.lead_seconds)),
        )

    def of_all(record: StoredTrackRecord) -> Sequence[str]:
        return (
            MODEL_TITLES.get(record.model, record.model),
            _share(record.hits, record.breaches),
            _share(record.hits, record.alarms),
            "-" if record.average_precision is None else f"{record.average_precision:.2f}",
            wording.number(record.false_alarms_a_day and round(record.false_alarms_a_day, 1)),
        )

    if not (records := results.track_records_of(outlook)):
        yield "No warning's horizon has passed yet."
        return
    onsets, breaches = records[0].onsets, records[0].breaches
    yield (
        f"Of {records[0].horizons:,} forecasts since {wording.day(outlook.judged_from)}, {breaches:,} ended in a "
        f"breach, {onsets:,} of them new onsets."
    )
    if onsets:
        yield from table_lines(("New onsets", "Caught", "Right", "Gain", "Lead"), map(of_onsets, records))
    yield from table_lines(("All breaches", "Caught", "Right", "AP", "False alarms a day"), map(of_all, records))


def sweep_lines(points: Sequence[SweptWindow]) -> list[str]:
    """A table of one outlook's average precision, by model and by the window's length."""
    windows = sorted({point.window for point in points})
    figures = {(point.model, point.window): point.average_precision for point in points}
    rows = (
        (
            MODEL_TITLES.get(model, model),
            *(
                wording.number(figure and round(figure, 2))
                for figure in (figures.get((model, window)) for window in windows)
            ),
        )
        for model in dict.fromkeys(point.model for point in points)
    )
    return table_lines(("Window", *map(wording.duration, windows)), rows)


def confusion_lines(records: Sequence[StoredTrackRecord]) -> list[str]:
    """A table with each model's confusion matrix on one line."""

    def row(record: StoredTrackRecord) -> Sequence[str]:
        false, missed = record.alarms - record.hits, record.breaches - record.hits
        counts = (record.hits, missed, false, record.horizons - record.hits - missed - false)
        accuracy = f"{1 - (false + missed) / record.horizons:.1%}"
        return MODEL_TITLES.get(record.model, record.model), *map("{:,}".format, counts), f1_score(record), accuracy

    titles = ("Model", "Hits", "Missed", "False alarms", "True negatives", "F1", "Accuracy")
    never = 1 - records[0].breaches / records[0].horizons
    return [*table_lines(titles, map(row, records)), f"Never warning at all would have an accuracy of {never:.1%}."]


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
