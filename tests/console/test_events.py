"""`cellwatch events`, and the events of an incident."""

import json

import pandas as pd
import pytest

from tests.console.test_network import network
from tests.support import console


def load(cellwatch):
    cellwatch.load(network().query("time < '2025-03-17 04:00'").assign(rrc_success_pct=lambda rows: fault(rows)))


def fault(rows):
    return (99.5 + rows["time"].dt.hour / 100).mask((rows["cell"] == "A2") & (rows["time"] >= "2025-03-17"), 40)


@pytest.fixture
def loaded(prepared):
    return prepared(load)


def exported(cellwatch):
    return cellwatch("export", "events").splitlines()[1:]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Severity;Alarm Name;Alarm Source;Occurred On (NT);Cleared On (NT)\n"
            "Major;Link down;A;14.03.2025 10:05;14.03.2025 11:00\nMinor;VSWR;c;15.03.2025 08:00;-\n",
            [
                "A,2025-03-14T10:05:00,2025-03-14T11:00:00,alarm,Major: Link down",
                "C,2025-03-15T08:00:00,,alarm,Minor: VSWR",
            ],
        ),
        (
            'Date,Time,MO,Parameter,Old Value,New Value\n2025-03-14,01:30,"Site=A,EUtranCellFDD=A2",tilt,4,6\n',
            ["A2,2025-03-14T01:30:00,,change,tilt from 4 to 6"],
        ),
        (
            "Nr,Wo,Wann,Was\n17,A1,2025-03-14 09:00,Antenne getauscht\n18,B,2025-03-15 09:00,Tür offen\n",
            ["A1,2025-03-14T09:00:00,,event,Antenne getauscht", "B,2025-03-15T09:00:00,,event,Tür offen"],
        ),
        (
            "Site,Cell,Type,Created,Summary\nA,,Ticket,2025-03-14 09:00,Slow\nA,A1,Alarm,2025-03-14 10:00,Down\n",
            ["A,2025-03-14T09:00:00,,ticket,Slow", "A1,2025-03-14T10:00:00,,alarm,Down"],
        ),
    ],
    ids=["alarm list", "change log", "by values alone", "cells, sites and kinds"],
)
def test_the_columns_are_found_by_name_and_by_value(loaded, write, text, expected):
    loaded("events", "import", write(text, "log.csv"))
    assert exported(loaded) == expected


def test_importing_again_adds_nothing_but_an_end_and_strangers_are_counted(loaded, write, tmp_path):
    rows = pd.DataFrame({"cell": ["A1", "X9", "X9"], "start": pd.date_range("2025-03-14", periods=3), "end": None})
    rows.assign(text="Down").to_excel(tmp_path / "first.xlsx", index=False)
    report = loaded("events", "import", tmp_path / "first.xlsx")
    assert "New: 1." in report and "2 rows of X9" in report
    later = write("cell,start,end,text\nA1,2025-03-14 00:00,2025-03-14 02:00,Down\n", "second.csv")
    assert all("New: 0." in loaded("events", "import", later) for _ in range(2))
    assert exported(loaded) == ["A1,2025-03-14T00:00:00,2025-03-14T02:00:00,event,Down"]
    for name in ("first", "second"):
        loaded("events", "remove", name)
    assert exported(loaded) == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("cell,text\nA1,Down\n", "no column of times"),
        ("when,text\n2025-03-14 10:00,Down\n", "no column holds the names"),
        ("cell,start\nA11,2025-03-14 10:00\n", "Did you mean 'A1'"),
        ("cell,start\nA1,soon\n", "a date with its year under 'start'"),
    ],
)
def test_a_file_that_is_no_list_of_events_is_refused(loaded, write, text, cause):
    assert cause in loaded.refuses("events", "import", write(text)) and exported(loaded) == []


def test_a_settings_value_is_not_taken_for_the_cell_of_that_name(loaded, write):
    loaded("events", "import", write("cell,time,parameter,old value,new value\nA2,2025-03-16 10:00,neighbour,A1,B1\n"))
    assert "neighbour from A1 to B1" in exported(loaded)[0]


def test_a_row_may_name_several_cells_and_a_bad_row_costs_only_itself(loaded, write):
    rows = '"A1, A2, X9",2025-03-14 10:00,Tilt\nA1,soon,Lost\n,2025-03-14 11:00,Nowhere\n'
    report = loaded("events", "import", write(f"cell,start,text\n{rows}"))
    assert "1 row of X9" in report and "2 rows (line 3, 4)" in report
    assert [line.partition(",")[0] for line in exported(loaded)] == ["A1", "A2"]


@pytest.mark.slow
async def test_an_incident_lists_what_came_shortly_before_it_at_its_place(loaded, write):
    log = "A,2025-03-16 22:00,[b]Tilt\nA,2025-03-15 22:00,Too early\nC,2025-03-16 23:00,Elsewhere\n"
    loaded("events", "import", write(f"site,time,text\n{log}"))
    loaded("rules", "mine")
    (incident,) = (row for row in json.loads(loaded("alerts", "--json")) if row["where"] == "A2")
    assert [event["text"] for event in incident["events"]] == ["[b]Tilt"]
    assert "Coincides with 16 Mar 22:00 A, event: [b]Tilt" in loaded("report")
    async with console(loaded.workspace) as terminal:
        assert "Coincides: 16 Mar 22:00 A, event: [b]Tilt" in terminal.text and "E event" in terminal.text
        assert "not proven causes" in await terminal.press("e") and "Too early" not in terminal.text
