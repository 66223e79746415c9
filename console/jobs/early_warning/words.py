"""Stored warnings in words, for the screen and the command alike."""

from collections.abc import Iterator

from analytics import wording
from analytics.early_warning.standing import Standing
from storage.early_warning import Board, StoredCondition, StoredWarning

STANDINGS = {
    Standing.CLEAR: "clear for a day",
    Standing.RECENT: "breached lately",
    Standing.IN_BREACH: "in breach now",
    Standing.NO_DATA: "no data",
}
KINDS = {Standing.CLEAR: "NEW", Standing.RECENT: "AGAIN", Standing.IN_BREACH: "STILL"}
MODELS = {"auto": "auto", "week_rate": "past week's rate"}


def kind(warning: StoredWarning) -> str:
    """Tells a fresh onset from a breach that recurs or goes on. Empty where there is no alarm."""
    return KINDS[Standing(warning.standing)] if warning.alarm else ""


def standing(warning: StoredWarning) -> str:
    return STANDINGS[Standing(warning.standing)]


def record_lines(board: Board, condition: StoredCondition) -> Iterator[str]:
    """How the last week's warnings turned out, beside the baseline's."""
    yield condition.expression
    learned = "" if condition.learned else " Too few breaches to learn from: auto is the past week's rate."
    yield f"  Warns from a risk of {wording.percent(condition.threshold)}.{learned}"
    records = [record for record in board.records if record.condition == condition.name]
    if not records[0].horizons:
        yield "  No warning's horizon has passed yet."
        return
    breaches = wording.count(records[0].breaches, "breach", "breaches")
    yield f"  Last week: {breaches} in {records[0].horizons:,} forecasts, {records[0].onsets:,} of them new."
    yield f"  {'':16}  Warned  Right  Caught  New caught  Avg precision"
    for record in records:
        right, caught, new = (
            wording.percent(part / whole if whole else None)
            for part, whole in (
                (record.hits, record.alarms),
                (record.hits, record.breaches),
                (record.onset_hits, record.onsets),
            )
        )
        precision = "-" if record.average_precision is None else f"{record.average_precision:.2f}"
        yield f"  {MODELS[record.model]:16}  {record.alarms:6,}  {right:>5}  {caught:>6}  {new:>10}  {precision:>13}"
