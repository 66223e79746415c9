"""Forecasts that another tool made."""

import re
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from storage.dumps.layout import names
from storage.dumps.options import ReadOptions
from storage.dumps.plain_tables import read_plain_table
from storage.dumps.remarks import naming_file
from storage.dumps.tidy.objects import as_id
from storage.errors import DumpError
from storage.kpis.datasets import DatasetSession
from storage.workspace.disk import scratch_folder

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = {
    "cell": [*names.CELL, *names.SITE],
    "issued": [re.compile("issued?(at|on|date|time)?|origin|cutoff|made|created")],
    "time": [names.TIME, re.compile("target(date|day|time)?")],
    "value": [names.VALUE, re.compile("forecast|prediction|yhat")],
}

Forecasts = Mapping[tuple[str, datetime, datetime], float]
"""Values by cell, issue day and the day that is forecast."""


def read_forecasts(path: Path, options: ReadOptions) -> Forecasts:
    """Read and check a file with the `COLUMNS`."""
    with naming_file(str(path)), scratch_folder() as scratch:
        table = read_plain_table(path, Path(scratch), options)
        cell, issued, time, value = table.columns(COLUMNS)
        times = table.times([issued, time], options)
        days = [[moment.replace(hour=0, minute=0, second=0) for moment in column] for column in times]
        values: dict[tuple[str, datetime, datetime], float] = {}
        for (line, fields), made, due, number in zip(table.rows, *days, table.numbers(value, options), strict=True):
            if due <= made:
                raise DumpError(f"line {line} forecasts a day that is not after the day it was issued.")
            if number is not None and values.setdefault((as_id(fields[cell]), made, due), number) != number:
                raise DumpError(
                    f"line {line} gives a second value for one cell and day. Import one daily KPI at a time."
                )
        return values


def save_forecasts(session: DatasetSession, name: str, kpi: str, forecasts: Forecasts) -> None:
    """Add the forecasts to the earlier ones of this name, replacing those for the same days."""
    session.create_temp_table(
        "incoming",
        cell=("VARCHAR", [cell for cell, _, _ in forecasts]),
        issued=("TIMESTAMP", [issued for _, issued, _ in forecasts]),
        time=("TIMESTAMP", [time for _, _, time in forecasts]),
        value=("DOUBLE", list(forecasts.values())),
    )
    scope = {"name": name, "kpi": kpi}
    session.execute(
        """DELETE FROM imported_forecasts WHERE dataset = $dataset AND name = $name AND kpi = $kpi
           AND (cell, issued, time) IN (SELECT cell, issued, time FROM incoming)""",
        **scope,
    )
    rows = "SELECT $dataset AS dataset, $name AS name, $kpi AS kpi, * FROM incoming"
    session.execute(f"INSERT INTO imported_forecasts BY NAME {rows}", **scope)


def imported_kpis(session: DatasetSession) -> dict[str, list[str]]:
    """The KPIs that each import forecasts, by its name."""
    sql = "SELECT name, list(DISTINCT kpi ORDER BY kpi) FROM imported_forecasts WHERE dataset = $dataset GROUP BY name"
    return dict(session.tuples(sql))


def imported_forecasts(session: DatasetSession, name: str, kpi: str) -> "pd.DataFrame":
    """One import's `cell`, `issued`, `time` and `value` for a KPI."""
    sql = """SELECT cell, issued, time, value FROM imported_forecasts
             WHERE dataset = $dataset AND name = $name AND kpi = $kpi"""
    return session.frame(sql, name=name, kpi=kpi)
