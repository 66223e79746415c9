"""Stored warnings in words, for the screen and the command alike."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from analytics.core import wording
from analytics.early_warning.config import AUTO, WEEK_RATE, YESTERDAY
from analytics.early_warning.state import Standing
from console.text import aligned
from storage.results.early_warning import Board, StoredOutlook, StoredRecord, StoredWarning

KINDS = {Standing.CLEAR: "NEW", Standing.RECENT: "AGAIN", Standing.IN_BREACH: "STILL", Standing.UNLISTED: "WARN"}
MODELS = {WEEK_RATE: "week's rate", YESTERDAY: "yesterday"}
RECORD_KEY = (
    "Right: the warnings that came true (precision). Caught: the breaches that were warned of (recall). AP: average "
    "precision. New: those caught in cells that had been clear. Lead: how long before they began."
)

FEWEST_JUDGED = 10
LEFT_OUT = "Left out:"


def kind(warning: StoredWarning) -> str:
    """Tells a fresh onset from a breach that recurs or goes on. Empty where there is no alarm."""
    return KINDS[Standing(warning.standing)] if warning.alarm else ""


def expected(warning: StoredWarning, outlook: StoredOutlook, period: timedelta) -> str:
    if warning.standing == Standing.NO_DATA:
        return "no data"
    if warning.standing == Standing.IN_BREACH:
        return "now"
    return clock(warning.expected, outlook, period) if warning.alarm else ""


def clock(time: datetime, outlook: StoredOutlook, period: timedelta) -> str:
    if period >= wording.DAY:
        return wording.day(time)
    return f"{time:%H:%M}" if outlook.horizon < wording.DAY else f"{time:%a %H:%M}"


def title(outlook: StoredOutlook) -> str:
    return f"{outlook.condition}, {wording.duration(outlook.horizon)} ahead"


def model_note(outlook: StoredOutlook) -> str:
    warns = f"Warns from a risk of {wording.percent(min(outlook.threshold, 1))}."
    if outlook.fitted is None:
        return f"{warns} Too few breaches, or too few clear periods, to learn from: auto follows the past week's rate."
    early = ", early, as it had fallen behind" * outlook.slipped
    areas = f" With their own models: {', '.join(outlook.areas)}." * bool(outlook.areas)
    return f"{warns} Trained on {wording.day(outlook.fitted)}{early}.{areas}"


def records_of(board: Board, outlook: StoredOutlook, *, balanced: bool = False) -> list[StoredRecord]:
    return [one for one in board.records if (one.place, one.balanced) == (outlook.place, balanced) and one.horizons]


def track_record(board: Board, outlooks: Sequence[StoredOutlook]) -> str:
    def totals(model: str) -> list[int]:
        own = [one for outlook in outlooks for one in records_of(board, outlook) if one.model == model]
        return [sum(getattr(one, name) for one in own) for name in ("hits", "alarms", "breaches")]

    (hits, alarms, breaches), (their_hits, their_alarms, _) = totals(AUTO), totals(WEEK_RATE)
    if not alarms:
        return "No past warning has been judged yet."
    if max(alarms, breaches) < FEWEST_JUDGED:
        return f"Too few to judge: {hits} of {wording.count(alarms, 'past warning')} came true."
    return (
        f"Since {wording.day(outlooks[0].judged_from)}: {_share(hits, alarms)} right, {_share(hits, breaches)} caught "
        f"(week's rate: {_share(their_hits, their_alarms)}, {_share(their_hits, breaches)})."
    )


def record_lines(board: Board, outlook: StoredOutlook) -> Iterator[str]:
    """How past warnings turned out at the true rate of breaches, beside the baselines'."""
    if not (records := records_of(board, outlook)):
        yield "No warning's horizon has passed yet."
        return
    first = records[0]
    yield (
        f"Since {wording.day(outlook.judged_from)}: {wording.count(first.breaches, 'breach', 'breaches')} in "
        f"{first.horizons:,} forecasts, and {wording.count(first.onsets, 'fresh onset')}."
    )
    yield from aligned(
        ("Model", "Right", "Caught", "F1", "AP", "False/day", "New", "Lead"),
        (
            (
                MODELS.get(one.model, one.model),
                _share(one.hits, one.alarms),
                _share(one.hits, one.breaches),
                f_measure(one),
                "-" if one.average_precision is None else f"{one.average_precision:.2f}",
                wording.number(one.false_alarms_a_day),
                _share(one.onset_hits, one.onsets),
                "-" if one.lead_seconds is None else wording.duration(timedelta(seconds=one.lead_seconds)),
            )
            for one in records
        ),
    )


def confusion_lines(records: Sequence[StoredRecord]) -> list[str]:
    def row(one: StoredRecord) -> Sequence[str]:
        false, missed = one.alarms - one.hits, one.breaches - one.hits
        counts = (one.hits, missed, false, one.horizons - one.hits - missed - false)
        accuracy = f"{1 - (false + missed) / one.horizons:.1%}"
        return MODELS.get(one.model, one.model), *map("{:,}".format, counts), f_measure(one), accuracy

    return aligned(("Model", "Hits", "Missed", "False alarms", "Rightly quiet", "F1", "Accuracy"), map(row, records))


def calibration_lines(record: StoredRecord) -> list[str]:
    rows = ((wording.percent(risk), wording.percent(true), f"{amount:,}") for amount, risk, true in record.calibration)
    return aligned(("Risk given", "Came true", "Forecasts"), rows)


def f_measure(record: StoredRecord) -> str:
    both = record.alarms + record.breaches
    return f"{2 * record.hits / both:.2f}" if both else "-"


def _share(part: int, whole: int) -> str:
    return wording.percent(part / whole if whole else None)
