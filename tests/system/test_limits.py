"""The stated limits at their real values and just past them, in a process with capped memory and time."""

import json
import resource
import subprocess
import sys
from datetime import datetime, timedelta

import pytest

from storage.dumps import limits
from storage.export.spreadsheets import MAX_SHEET_ROWS
from tests.storage.dumps.test_layouts import deep_record, nested, wide

MAX_SECONDS = 240
MAX_BYTES = 16 << 30
"""Of address space. DuckDB reserves several times what it touches."""


def capped(*arguments):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (MAX_BYTES, MAX_BYTES))

    command = [sys.executable, "-m", "console", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=MAX_SECONDS, preexec_fn=cap, check=False)


def long_line(length):
    return b"date,cell,users\n2025-05-19,A,1\n" + b"x" * (length - 1) + b"\n"


def deep_xml(depth):
    inside = """<measData><measInfo><granPeriod duration="PT900S" endTime="2025-03-03T10:00:00Z"/>
        <measType p="1">users</measType><measValue measObjLdn="EUtranCellFDD=A"><r p="1">1</r></measValue>
        </measInfo></measData>"""
    return f"<measCollecFile>{inside}{'<a>' * (depth - 1)}{'</a>' * (depth - 1)}</measCollecFile>"


def minutes_apart(last):
    times = (
        datetime(2020, 1, 1) + timedelta(minutes=step)
        for step in (*range(500), *range(100_000, last - 1, 100_000), last)
    )
    return "time,cell,users\n" + "".join(f"{time},A,1\n" for time in times)


@pytest.mark.parametrize(
    ("value", "make"),
    [
        (limits.DEEPEST_ARCHIVE, lambda depth: nested(wide(3), depth)),
        (limits.DEEPEST_RECORD, deep_record),
        (256, deep_xml),
        (limits.LONGEST_LINE, long_line),
        (limits.MOST_PERIODS, minutes_apart),
        (limits.MOST_COLUMNS, wide),
    ],
    ids=["archives", "records", "elements", "line", "periods", "columns"],
)
def test_a_dump_may_reach_a_limit_but_not_exceed_it(write, value, make):
    past = capped("load", write(make(value + 1)))
    assert past.returncode == 1 and "Cannot load" in past.stderr
    assert (reached := capped("load", write(make(value)))).returncode == 0, reached.stderr


def test_a_query_is_stopped_at_its_memory(cellwatch, write):
    cellwatch("load", write(wide(3)))
    query = "SELECT len(list(range)) FROM range({})"
    assert "10000000" in capped("sql", query.format(10**7)).stdout
    assert "Out of Memory" in capped("sql", query.format(10**9)).stderr


def test_a_table_too_long_for_a_sheet_is_refused(cellwatch, write, tmp_path):
    rows = (f"2025-03-{13 + row % 16},C{row // 16},1\n" for row in range(MAX_SHEET_ROWS + 1))
    cellwatch("load", write("date,cell,users\n" + "".join(rows)))
    assert "Save it as CSV" in capped("export", "kpis", "--output", tmp_path / "kpis.xlsx").stderr


def test_thousands_of_counters_are_exported_and_compacted(cellwatch, write):
    for value in (b",2", b",1"):
        cellwatch("load", write(wide(2_000).replace(b",1", value)))
    assert json.loads(capped("compact", "--all", "--json").stdout)["files_after"] == 1
    assert cellwatch.export("kpis").iloc[:, 2:].sum(axis=None) == 1_998
