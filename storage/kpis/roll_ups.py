"""KPIs over longer periods and groups of cells. A rate is the ratio of its summed counters, never a mean of rates."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from storage.kpis.datasets import Dataset
from storage.kpis.rows import merged_rows_sql
from storage.workspace import Workspace
from storage.workspace.database import Session, literal

Formula = float | str | tuple[Any, ...]
"""A number, the name of a loaded KPI, or an operator followed by its operands."""

BUCKETS = {
    "period": "time",
    "hour": "date_trunc('hour', time)",
    "busy-hour": "date_trunc('hour', time)",
    "day": "date_trunc('day', time)::TIMESTAMP",
    "week": "date_trunc('week', time)::TIMESTAMP",
    "all": "NULL::TIMESTAMP",
}
AGGREGATES = {"sum": "sum", "mean": "avg", "max": "max", "min": "min"}


@dataclass(frozen=True)
class Recipe:
    """How to compute one KPI from the loaded columns, and how to aggregate it."""

    name: str
    formula: Formula
    over_time: str = "mean"
    """sum, mean, max, min, or ratio."""
    over_cells: str = "mean"
    weight: Formula | None = None
    """What a mean is weighted by."""


@dataclass(frozen=True)
class RollUp:
    """Which KPIs to aggregate, `per` which key of `BUCKETS`, and `by` which grouping of the cells."""

    recipes: Sequence[Recipe]
    per: str = "period"
    by: str = "cell"
    groups: Mapping[str, str] | None = None
    """Each cell's group. None keeps the cells apart."""
    busy_by: int = 0
    """Which recipe's highest hour is a day's busy hour."""
    span: tuple[datetime, datetime] | None = None
    cell: str | None = None

    @property
    def columns(self) -> list[str]:
        """The names of the recipes' columns in the SQL."""
        return [f"r{index}" for index in range(len(self.recipes))]


def roll_up_sql(session: Session, workspace: Workspace, dataset: Dataset, roll_up: RollUp) -> str:
    """SQL for `time`, `fold`, `name`, `r0`, `r1`, ... for the recipes, and `rows`: how many went into each."""
    recipes = list(zip(roll_up.columns, roll_up.recipes, strict=True))
    inputs = dict.fromkeys(name for _, recipe in recipes for name in (*_names(recipe.formula), *_names(recipe.weight)))
    columns = {name: f"v{index}" for index, name in enumerate(inputs)}
    files, where = dataset.files, "true" if roll_up.cell is None else f"cell = {literal(roll_up.cell)}"
    if roll_up.span:
        start, end = roll_up.span
        files = tuple(file for file in files if file.first < end and file.last >= start)
        where += f" AND time >= {literal(str(start))}::TIMESTAMP AND time < {literal(str(end))}::TIMESTAMP"
    rows = merged_rows_sql(workspace, files, list(columns), where)
    if roll_up.per == "period" and roll_up.groups is None:
        values = "".join(f"{_sql(recipe.formula, columns.__getitem__)} AS {alias}, " for alias, recipe in recipes)
        return f"SELECT time, fold, cell AS name, {values} 1 AS rows FROM ({rows})"
    named = f"(SELECT *, cell AS name FROM ({rows}))"
    if roll_up.groups is not None:
        session.create_temp_table(
            "groups", cell=("VARCHAR", list(roll_up.groups)), name=("VARCHAR", list(roll_up.groups.values()))
        )
        named = f"({rows}) JOIN groups USING (cell)"
    across: list[str] = []
    values = "".join(f"{_total(recipe, columns, across)} AS {alias}, " for alias, recipe in recipes)
    terms = "".join(f", {term} AS t{index}" for index, term in enumerate(across))
    fold = "fold" if roll_up.per in ("period", "hour", "busy-hour") else "0"
    sql = f"""SELECT {BUCKETS[roll_up.per]} AS time, {fold} AS fold, name, {values} sum(rows)::BIGINT AS rows FROM (
                  SELECT time, fold, name, count(*) AS rows{terms} FROM {named} GROUP BY time, fold, name
              ) GROUP BY 1, 2, 3"""
    if roll_up.per != "busy-hour":
        return sql
    busy = f"r{roll_up.busy_by}"
    return f"""FROM ({sql}) WHERE {busy} IS NOT NULL
               QUALIFY row_number() OVER (PARTITION BY name, time::DATE ORDER BY {busy} DESC, time, fold) = 1"""


def _total(recipe: Recipe, columns: Mapping[str, str], across: list[str]) -> str:
    """SQL over time, of terms that it adds to `across`: SQL over the cells of one period."""

    def term(sql: str) -> str:
        across.append(sql)
        return f"t{len(across) - 1}"

    def mean(value: str, weight: str) -> str:
        total, weights = term(f"sum({value} * {weight})"), term(f"sum({weight}) FILTER ({value} IS NOT NULL)")
        return f"(sum({total}) / nullif(sum({weights}), 0))"

    if recipe.over_time == "ratio":
        is_complete = " AND ".join(f"{columns[name]} IS NOT NULL" for name in _names(recipe.formula))
        return _sql(recipe.formula, lambda name: mean(f"CASE WHEN {is_complete} THEN {columns[name]} END", "1"))
    value = _sql(recipe.formula, columns.__getitem__)
    if recipe.over_time == recipe.over_cells == "mean":
        weight = "1" if recipe.weight is None else f"coalesce({_sql(recipe.weight, columns.__getitem__)}, 1)"
        return mean(value, weight)
    return f"{AGGREGATES[recipe.over_time]}({term(f'{AGGREGATES[recipe.over_cells]}({value})')})"


def _sql(formula: Formula, column: Callable[[str], str]) -> str:
    match formula:
        case str():
            return column(formula)
        case ("-", operand):
            return f"(- {_sql(operand, column)})"
        case ("/", left, right):
            return f"({_sql(left, column)} / nullif({_sql(right, column)}, 0))"
        case ("+" | "-" | "*" as operator, left, right):
            return f"({_sql(left, column)} {operator} {_sql(right, column)})"
        case float():
            return f"'{formula!r}'::DOUBLE"
    raise ValueError(f"not a formula: {formula!r}")


def _names(formula: Formula | None) -> Iterator[str]:
    if isinstance(formula, str):
        yield formula
    elif isinstance(formula, tuple):
        for operand in formula[1:]:
            yield from _names(operand)
