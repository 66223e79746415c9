"""What the screen and the command both say of a stored ranking."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from analytics.core import wording
from analytics.hotspots.config import AUTO, AVERAGE, BE, LIGHTGBM
from analytics.hotspots.state import State, Tag
from storage.results.hotspots import LEAST_RISK_LISTED, Importance, RankedCell, Ranking, TrackRecord

CANDIDATES_LISTED = 20
RECORD_TITLES = ("Model", "Days", "Precision", "Lift", "Over Average", "Top", "KS p")


@dataclass(frozen=True)
class Group:
    """The totals of a site or a region."""

    name: str
    cells: int
    hot: int
    expected: float
    """The sum of its cells' risks."""
    emerging: int


def risk_of(row: RankedCell, target: str) -> float | None:
    """A cell's risk for one target."""
    return row.risk if target == BE else row.risk_to_become


def short_list(ranking: Ranking, target: str = BE) -> list[RankedCell]:
    """The cells that are at risk or hot today; or for "become", those most likely to turn hot."""
    if target == BE:
        return [
            row
            for row in ranking.cells
            if (row.risk or 0) >= LEAST_RISK_LISTED or State(row.state).is_hot or row.tag == Tag.EMERGING
        ]
    candidates = [row for row in ranking.cells if row.risk_to_become]
    return sorted(candidates, key=lambda row: -(row.risk_to_become or 0))[:CANDIDATES_LISTED]


def why(row: RankedCell) -> str:
    """The reason for a cell's score, or for its having none."""
    if row.risk is None:
        return "set aside: over half of the last week is missing"
    return row.reason or "no term was breached"


def groups(ranking: Ranking, by: str) -> list[Group]:
    """Roll the list up by `site` or `region`, with the most expected hot cells first."""
    members: dict[str, list[RankedCell]] = {}
    for row in ranking.cells:
        members.setdefault(getattr(row, by), []).append(row)
    totals = (
        Group(
            name,
            cells=len(rows),
            hot=sum(State(row.state).is_hot for row in rows),
            expected=sum(row.risk or 0 for row in rows),
            emerging=sum(row.tag == Tag.EMERGING for row in rows),
        )
        for name, rows in members.items()
        if name
    )
    return sorted(totals, key=lambda group: (-group.expected, group.name))


def record_of(ranking: Ranking, target: str, model: str) -> TrackRecord | None:
    """One model's track record, if it has one."""
    return next((record for record in ranking.records if (record.target, record.model) == (target, model)), None)


def track_record_text(ranking: Ranking, target: str = BE) -> str:
    """How the top of the list turned out on past days, beside the Average baseline."""
    record, average = (record_of(ranking, target, model) for model in (AUTO, AVERAGE))
    if record is None or average is None or not record.enough:
        return f"Too few cells have {'been' if target == BE else 'turned'} hot on past days to judge the list."
    came_true = f"{record.last_top_hot} {'proved' if target == BE else 'turned'} hot"
    return (
        f"Of the top {record.top} on {wording.day(record.last_day)}, {came_true}. "
        f"Over {record.days:,} days: {wording.percent(record.top_hot)} (Average: {wording.percent(average.top_hot)})."
    )


def record_rows(ranking: Ranking, target: str) -> Iterator[tuple[str, ...]]:
    """Each model's track record, with 95% intervals, as the rows under `RECORD_TITLES`."""
    for record in ranking.records:
        if record.target == target and record.enough:
            lifts = (f"{lift:.1f}" if lift < 10 else f"{lift:.0f}" for lift in (record.lift, *record.lift_bounds))
            gain = f"{record.gain:+z.0%} " + "..".join(f"{end:+z.0%}" for end in record.gain_bounds)
            yield (
                record.model,
                str(record.days),
                "{:.2f} {:.2f}-{:.2f}".format(record.precision, *record.precision_bounds),
                "{} {}-{}".format(*lifts),
                "" if record.model == AVERAGE else gain,
                f"{record.top_hot:.0%}",
                "-" if record.stability is None else f"{record.stability:.2f}",
            )


def model_note(ranking: Ranking, target: str) -> str:
    """Which model `auto` follows, and how well its risks were calibrated."""
    record = record_of(ranking, target, AUTO)
    has_won = (ranking.followed_be if target == BE else ranking.followed_become) == LIGHTGBM
    follows = "lightgbm, which has clearly beaten weekday" if has_won else "weekday, until lightgbm clearly beats it"
    if record is None or not record.enough:
        return f"auto follows {follows}."
    return f"auto follows {follows}. Its risks averaged {record.mean_risk:.1%}, and {record.hot_share:.1%} came true."


def importance_by(rows: Sequence[Importance], target: str, model: str, field: str) -> dict[str, float]:
    """A model's feature importances, summed by `variable` with the largest first, or by `lag` with the latest first."""
    shares: defaultdict[str, float] = defaultdict(float)
    for row in sorted(rows, key=lambda row: row.lag):
        if (row.target, row.model) == (target, model):
            day = f"{wording.count(row.lag, 'day')} before" if row.lag else "issue day"
            shares[row.variable if field == "variable" else "whole window" if row.lag < 0 else day] += row.share
    return dict(sorted(shares.items(), key=lambda pair: -pair[1]) if field == "variable" else shares.items())
