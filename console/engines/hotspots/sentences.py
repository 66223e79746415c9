"""What the screen and the command both say of a stored ranking."""

from collections import Counter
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
    name: str
    cells: int
    hot: int
    expected: float
    """The sum of its cells' risks."""
    emerging: int


def risk_of(row: RankedCell, target: str) -> float | None:
    return row.risk if target == BE else row.risk_to_become


def short_list(ranking: Ranking, target: str = BE) -> list[RankedCell]:
    """The cells that are at risk or hot today; or those most likely to turn."""
    if target == BE:
        return [
            row
            for row in ranking.cells
            if (row.risk or 0) >= LEAST_RISK_LISTED or State(row.state).is_hot or row.tag == Tag.EMERGING
        ]
    return sorted((row for row in ranking.cells if row.risk_to_become), key=lambda row: -(row.risk_to_become or 0))[
        :CANDIDATES_LISTED
    ]


def why(row: RankedCell) -> str:
    return (
        "set aside: over half of the last week is missing" if row.risk is None else row.reason or "no term was breached"
    )


def groups(ranking: Ranking, by: str) -> list[Group]:
    members: dict[str, list[RankedCell]] = {}
    for row in ranking.cells:
        members.setdefault(getattr(row, by), []).append(row)
    found = (
        Group(
            name,
            len(rows),
            sum(State(row.state).is_hot for row in rows),
            sum(row.risk or 0 for row in rows),
            sum(row.tag == Tag.EMERGING for row in rows),
        )
        for name, rows in members.items()
        if name
    )
    return sorted(found, key=lambda group: (-group.expected, group.name))


def record_of(ranking: Ranking, target: str, model: str) -> TrackRecord | None:
    return next((one for one in ranking.records if (one.target, one.model) == (target, model)), None)


def track_record(ranking: Ranking, target: str = BE) -> str:
    record, average = (record_of(ranking, target, model) for model in (AUTO, AVERAGE))
    if record is None or average is None or not record.enough:
        return f"Too few cells have {'been' if target == BE else 'turned'} hot on past days to judge the list."
    came_true = f"{record.last_top_hot} {'proved' if target == BE else 'turned'} hot"
    return (
        f"Of the top {record.top} on {wording.day(record.last_day)}, {came_true}. "
        f"Over {record.days:,} days: {wording.percent(record.top_hot)} (Average: {wording.percent(average.top_hot)})."
    )


def record_rows(ranking: Ranking, target: str) -> Iterator[tuple[str, ...]]:
    """With 95% intervals."""
    for one in ranking.records:
        if one.target == target and one.enough:
            yield (
                one.model,
                str(one.days),
                "{:.2f} {:.2f}-{:.2f}".format(one.precision, *one.precision_bounds),
                "{} {}-{}".format(*(f"{lift:.{int(lift < 10)}f}" for lift in (one.lift, *one.lift_bounds))),
                ""
                if one.model == AVERAGE
                else f"{one.gain:+z.0%} " + "..".join(f"{end:+z.0%}" for end in one.gain_bounds),
                f"{one.top_hot:.0%}",
                "-" if one.stability is None else f"{one.stability:.2f}",
            )


def model_note(ranking: Ranking, target: str) -> str:
    record = record_of(ranking, target, AUTO)
    is_learned = (ranking.followed_be if target == BE else ranking.followed_become) == LIGHTGBM
    follows = "lightgbm, which has clearly beaten weekday" if is_learned else "weekday, until lightgbm clearly beats it"
    calibration = (
        f" Its risks averaged {record.said:.1%}, and {record.came:.1%} came true." if record and record.enough else ""
    )
    return f"auto follows {follows}.{calibration}"


def importance_by(rows: Sequence[Importance], target: str, model: str, field: str) -> dict[str, float]:
    """By `variable`, the largest first; or by `lag`, the latest day first."""
    shares: Counter[str] = Counter()
    for one in sorted(rows, key=lambda one: one.lag):
        if (one.target, one.model) == (target, model):
            lag = (
                "whole window" if one.lag < 0 else f"{wording.count(one.lag, 'day')} before" if one.lag else "issue day"
            )
            shares[one.variable if field == "variable" else lag] += one.share  # type: ignore[assignment]
    return dict(shares.most_common() if field == "variable" else shares)
