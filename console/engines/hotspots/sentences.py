"""What the screen and the command both say of a stored ranking."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from analytics.core import wording
from analytics.hotspots.config import AUTO, AVERAGE, BE, BECOME, FRESH, LIGHTGBM
from analytics.hotspots.state import State, Tag
from storage.results.hotspots import LEAST_RISK_LISTED, Importance, RankedCell, Ranking, TrackRecord

CANDIDATES_LISTED = 20
TARGET_TITLES = {FRESH: "Fine cells", BE: "All cells", BECOME: "Become hot"}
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
    """The news, then the other cells that are at risk or hot today; or for "become", those most likely to turn hot."""
    if target == BE:
        news = [row for row in ranking.cells if row.is_news]
        known = (row for row in ranking.cells if not row.is_news)
        return [*news, *(row for row in known if (row.risk or 0) >= LEAST_RISK_LISTED or State(row.state).is_hot)]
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


def track_record_text(ranking: Ranking, target: str) -> str:
    """How the top of the list turned out on all past days, beside the best baseline on the same days."""
    record = record_of(ranking, target, ranking.model) or record_of(ranking, target, AUTO)
    if record and record.top_hot_of_baseline is None:
        return "An earlier release stored this track record. 'cellwatch hotspots --keep' renews it."
    if record is None or not record.enough:
        cells = {BE: "cells have been", FRESH: "fine cells have turned"}.get(target, "cells have turned")
        return f"Too few {cells} hot on past days to judge {'the list' if target != FRESH else 'that'}."
    whose = "the" if record.model == AUTO else f"{record.model}'s"
    cells, came_true = "fine cells" if target == FRESH else "cells", "turned" if target == BECOME else "proved"
    return (
        f"Over {record.days:,} days, {_share(record.top_hot)} of {whose} top {record.top} {cells} {came_true} hot "
        f"(best baseline: {_share(record.top_hot_of_baseline or 0)})."
    )


def top_line(ranking: Ranking) -> str:
    """The track record on fine cells, or while too few of them have turned hot, that of the whole list."""
    fresh, whole = (record_of(ranking, target, ranking.model) for target in (FRESH, BE))
    if (fresh and fresh.enough) or not (whole and whole.enough) or whole.top_hot_of_baseline is None:
        return track_record_text(ranking, FRESH)
    return (
        f"Too few onsets to judge. {ranking.model}'s top {whole.top}: {_share(whole.top_hot)} hot "
        f"(best baseline: {_share(whole.top_hot_of_baseline)})."
    )


def _share(share: float) -> str:
    return f"{share:.1%}" if 0 < share < 0.095 else wording.percent(share)


def term_lines(ranking: Ranking) -> list[str]:
    """The score's definition."""
    lines = [
        "The score is the weighted share of these terms that a cell breaches.",
        f"A day is hot when its score is above {ranking.hot_above:g}.",
        *(f"  {term} (relative)" if term in ranking.relative_terms else f"  {term}" for term in ranking.terms),
    ]
    if ranking.relative_terms:
        lines.append("A relative threshold was set from this network's values. It is not the KPI's usual limit.")
    if ranking.changed:
        lines.append(f"The proposed score last changed on {wording.day(ranking.changed, year=True)}.")
    return lines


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
                _share(record.top_hot),
                "-" if record.stability is None else f"{record.stability:.2f}",
            )


def record_legend(ranking: Ranking) -> list[str]:
    """What the columns of `record_rows` mean."""
    top = max((record.top for record in ranking.records), default=0)
    return [
        "Precision is average precision, on only the days on which some cell came true.",
        f"Lift is over Random. Top: how many of the first {top} came true, on all days.",
        "Ranges are 95% intervals. A KS p under 0.05 means that precision has changed.",
    ]


def model_note(ranking: Ranking, target: str) -> str:
    """Which model ranks the list, and how well its risks were calibrated."""
    record = record_of(ranking, target, ranking.model)
    if ranking.model != AUTO:
        note = f"{ranking.model} ranks the list."
    elif (ranking.followed_become if target == BECOME else ranking.followed_be) == LIGHTGBM:
        note = "auto follows lightgbm, which has clearly beaten weekday."
    else:
        note = "auto follows weekday" + (
            ", and how near the KPIs come to their thresholds." if target == FRESH else "."
        )
    if record is None or not record.enough:
        return note
    came = f"{record.hot_share:.1%} came true ({record.hot:,} times)"
    return f"{note} Its risks averaged {record.mean_risk:.1%}, and {came}."


def importance_by(rows: Sequence[Importance], target: str, model: str, field: str) -> dict[str, float]:
    """A model's feature importances, summed by `variable` with the largest first, or by `lag` with the latest first."""
    shares: defaultdict[str, float] = defaultdict(float)
    for row in sorted(rows, key=lambda row: row.lag):
        if (row.target, row.model) == (target, model):
            day = f"{wording.count(row.lag, 'day')} before" if row.lag else "issue day"
            shares[row.variable if field == "variable" else "whole window" if row.lag < 0 else day] += row.share
    return dict(sorted(shares.items(), key=lambda pair: -pair[1]) if field == "variable" else shares.items())
