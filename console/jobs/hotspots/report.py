"""What the screen and the command both say of a stored ranking."""

from analytics import wording
from analytics.hotspots.state import State
from storage.hotspots import RankedCell, Ranking

LEAST_RISK_LISTED = 0.2
LEAST_DAYS_TO_JUDGE = 5


def short_list(ranking: Ranking) -> list[RankedCell]:
    """The cells that are at risk or hot today."""
    return [row for row in ranking.cells if (row.risk or 0) >= LEAST_RISK_LISTED or State(row.state).is_hot]


def newcomers(ranking: Ranking) -> list[RankedCell]:
    """The cells that have just turned hot, or may be about to."""
    return [row for row in ranking.cells if State(row.state).is_news]


def why(row: RankedCell) -> str:
    return row.reason or ("too little data" if row.risk is None else "no term was breached")


def track_record(ranking: Ranking) -> str:
    record = next((record for record in ranking.records if record.model == "auto"), None)
    if record is None or record.days < LEAST_DAYS_TO_JUDGE:
        return "Too few past days with both hot and fine cells to judge the list."
    return (
        f"On {record.days:,} past days, {wording.percent(record.top_hot)} of the top {record.top} were hot "
        f"(by last week's score: {wording.percent(record.top_hot_of_average)})."
    )


def statistics(ranking: Ranking) -> list[str]:
    """Which model ranks the list, and each one's average precision beside Average's."""
    if ranking.model == "average":
        lines = ["Ranked by Average, the mean score of the last 7 days. The random forest has not clearly beaten it."]
    else:
        lines = ["Ranked by the random forest. It has clearly beaten Average, the mean score of the last 7 days."]
    if ranking.records:
        lines.append("Average precision of past forecasts, where 1 puts every hot cell first:")
    return lines + [
        f"  {'This list' if record.model == 'auto' else 'Forest':9} {record.precision:.3f}"
        f"   Average {record.precision_of_average:.3f}   chance {record.chance:.3f}"
        f"   over {wording.count(record.days, 'day')}"
        for record in ranking.records
    ]
