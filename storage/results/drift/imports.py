"""Forecasts that another tool made."""

import re
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from storage.dumps.layout import names
from storage.dumps.options import ReadOptions
from storage.dumps.plain_tables import read_plain_table
from storage.dumps.remarks import naming
from storage.errors import DumpError
from storage.kpis.datasets import DatasetSession

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = {
    "cell": [*names.CELL, *names.SITE],
    "issued": [re.compile("issued?(at|on|date|time)?|origin|cutoff|made|created")],
    "time": [names.TIME, re.compile("target(date|day|time)?")],
    "value": [names.VALUE, re.compile("forecast|prediction|yhat")],
}


@dataclass(frozen=True)
class Forecasts:
    values: Mapping[tuple[str, datetime, datetime], float]
    """By cell, issue day and day."""


def read_forecasts(path: Path, options: ReadOptions) -> Forecasts:
    with naming(str(path)), tempfile.TemporaryDirectory() as scratch:
        table = read_plain_table(path, Path(scratch), options)
        cell, issued, time, value = table.columns(COLUMNS)
        days = [
            [one.replace(hour=0, minute=0, second=0) for one in times] for times in table.times([issued, time], options)
        ]
        values: dict[tuple[str, datetime, datetime], float] = {}
        for (line, fields), made, due, number in zip(table.rows, *days, table.numbers(value, options), strict=True):
            if due <= made:
                raise DumpError(f"line {line} forecasts a day that is not after the day it was issued.")
            if number is not None and values.setdefault((fields[cell], made, due), number) != number:
                raise DumpError(
                    f"line {line} gives a second value for one cell and day. Import one daily KPI at a time."
                )
        return Forecasts(values)


def save_forecasts(session: DatasetSession, name: str, kpi: str, forecasts: Forecasts) -> None:
    """They join the earlier ones of this name, and replace those for the same days."""
    keys: Sequence[tuple[str, datetime, datetime]] = list(forecasts.values)
    session.stash(
        "incoming",
        cell=("VARCHAR", [key[0] for key in keys]),
        issued=("TIMESTAMP", [key[1] for key in keys]),
        time=("TIMESTAMP", [key[2] for key in keys]),
        value=("DOUBLE", list(forecasts.values.values())),
    )
    scope = {"name": name, "kpi": kpi}
    session.execute(
        """DELETE FROM imported_forecasts WHERE dataset = $dataset AND name = $name AND kpi = $kpi
           AND (cell, issued, time) IN (SELECT cell, issued, time FROM incoming)""",
        **scope,
    )
    session.execute("INSERT INTO imported_forecasts SELECT $dataset, $name, $kpi, * FROM incoming", **scope)


def imported_kpis(session: DatasetSession) -> dict[str, list[str]]:
    """By the name of each import."""
    sql = "SELECT name, list(DISTINCT kpi ORDER BY kpi) FROM imported_forecasts WHERE dataset = $dataset GROUP BY name"
    return dict(session.rows(lambda *pair: pair, sql))


def imported_forecasts(session: DatasetSession, name: str, kpi: str) -> "pd.DataFrame":
    sql = """SELECT cell, issued, time, value FROM imported_forecasts
             WHERE dataset = $dataset AND name = $name AND kpi = $kpi"""
    return session.frame(sql, name=name, kpi=kpi)
