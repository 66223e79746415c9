"""Cells, sites or regions ranked by a KPI."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from storage.kpis.datasets import Dataset
from storage.kpis.roll_ups import Recipe, RollUp, roll_up_sql
from storage.kpis.rows import explaining_scan_errors, scan_session
from storage.workspace import Workspace
from storage.workspace.database import Session, connect, literal
from storage.workspace.paging import Pages

SPARK_POINTS = 12
WEEK = timedelta(weeks=1)


@dataclass(frozen=True)
class RankingQuery:
    """What to rank, by which KPI and over which span."""

    kpi: Recipe
    traffic: Recipe
    span: tuple[datetime, datetime]
    lowest_first: bool
    groups: Mapping[str, str]
    """The cells that count, each with the name under which it is ranked."""
    locations: Mapping[str, str]
    """The site and region of each of those names."""
    busy_hour: bool = False
    floor: float = 0
    """The lowest mean of `traffic` that is listed."""


@dataclass(frozen=True)
class RankedRow:
    """One cell, site or region of a ranking."""

    name: str
    location: str
    value: float | None
    week_before: float | None
    traffic: float | None
    spark: Sequence[float | None]

    JSON_FIELDS = ("name", ("place", "location"), "value", "week_before", "traffic", "spark")


def read_ranking(workspace: Workspace, dataset: Dataset, ranking: RankingQuery) -> Pages[RankedRow]:
    """Rank the worst first, and those with no value last."""
    session, (start, end) = Session(connect()), ranking.span
    recipes = [_as_mean(ranking.kpi), _as_mean(ranking.traffic)]
    is_by_cell = all(cell == name for cell, name in ranking.groups.items())

    def figures(per: str, back: timedelta) -> str:
        groups = None if is_by_cell else ranking.groups
        roll_up = RollUp(recipes, per, groups=groups, busy_by=1, span=(start - back, end - back))
        return roll_up_sql(session, workspace, dataset, roll_up)

    per, periods = "busy-hour" if ranking.busy_hour else "all", figures("period", timedelta())
    now, before = (
        f"SELECT name, avg(r0) AS value, avg(r1) AS traffic FROM ({figures(per, back)}) GROUP BY name"
        for back in (timedelta(), WEEK)
    )
    points = min(SPARK_POINTS, max((end - start) // dataset.period, 1))
    elapsed = f"epoch(time - {literal(str(start))}::TIMESTAMP)"
    step = f"floor({elapsed} * {points} / {(end - start).total_seconds()})::INTEGER"
    spark = ", ".join(f"avg(r0) FILTER ({step} = {point})" for point in range(points))
    locations = ranking.locations
    session.create_temp_table(
        "listed", name=("VARCHAR", list(locations)), location=("VARCHAR", list(locations.values()))
    )
    with explaining_scan_errors():
        return Pages.of(
            session,
            RankedRow,
            f"""SELECT name, location, now.value, before.value AS week_before, now.traffic,
                       coalesce(spark, []) AS spark, name AS key, name || ' ' || location AS words
                FROM listed LEFT JOIN ({now}) now USING (name) LEFT JOIN ({before}) before USING (name)
                LEFT JOIN (SELECT name, [{spark}] AS spark FROM ({periods}) GROUP BY name) USING (name)
                WHERE {f"now.traffic >= {ranking.floor!r}" if ranking.floor else "true"}
                ORDER BY now.value {"ASC" if ranking.lowest_first else "DESC"} NULLS LAST, name""",
        )


def cell_means(
    workspace: Workspace, dataset: Dataset, recipes: Sequence[Recipe], start: datetime, end: datetime
) -> dict[str, Sequence[float | None]]:
    """For each cell with rows in the span, a value for each recipe."""
    roll_up = RollUp(list(map(_as_mean, recipes)), "all", span=(start, end))
    with scan_session() as session:
        sql = f"SELECT name, {', '.join(roll_up.columns)} FROM ({roll_up_sql(session, workspace, dataset, roll_up)})"
        return {cell: values for cell, *values in session.tuples(sql)}


def _as_mean(recipe: Recipe) -> Recipe:
    """A total would fall with every missing period."""
    return replace(recipe, over_time="mean") if recipe.over_time == "sum" else recipe
