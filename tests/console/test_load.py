import gzip
import json
import re
import shutil

import pandas as pd
import pytest

from console.jobs.panels import read_panel
from console.jobs.status import read_status
from tests.support import Commands, empty_workspace

DUMP = """\
time,site,cell,eNodeB id,region,users,drop_pct
2025-03-03 00:00,1200,007,88,North,10,0.5
2025-03-03 00:00,1200,7,88,North,20,
2025-03-03 01:00,1200,007,88,North,11,0.25
2025-03-03 03:00,1200,7,88,North,23,1
"""


@pytest.fixture
def cellwatch(workspace):
    """On an empty workspace that exists already, which saves a third of a small load's time."""
    shutil.copytree(empty_workspace(), workspace.folder)
    return Commands(workspace)


@pytest.fixture
def no_workspace(cellwatch):
    shutil.rmtree(cellwatch.workspace.folder)


def load_the_dump(cellwatch):
    cellwatch("load", "-", input=DUMP)


def load(cellwatch, *arguments):
    return json.loads(cellwatch("load", *arguments, "--json"))


def stored(workspace):
    return {path: path.read_bytes() for path in workspace.folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_it_finds_the_columns_and_the_period(cellwatch, no_workspace, write, pack):
    [report] = load(cellwatch, write(pack(DUMP.encode())))["datasets"]
    assert (report["rows"], report["cells"], report["period"]) == (4, 2, 3600)
    assert report["kpis"] == ["users", "drop_pct"]
    assert {"site", "region"} <= set(report["groupings"])
    assert cellwatch("export", "kpis").splitlines() == [
        "time,cell,users,drop_pct",
        "2025-03-03T00:00:00,007,10.0,0.5",
        "2025-03-03T00:00:00,7,20.0,",
        "2025-03-03T01:00:00,007,11.0,0.25",
        "2025-03-03T03:00:00,7,23.0,1.0",
    ]


@pytest.mark.slow
def test_a_repeated_dump_adds_nothing_and_a_corrected_one_replaces_what_it_carries(cellwatch, write):
    for content in (DUMP, DUMP, "time,cell,users,cqi\n2025-03-03 01:00,007,,9\n2025-03-03 00:00,007,99,8\n"):
        cellwatch("load", write(content))
    rows = cellwatch.export("kpis").query("cell == '007'")
    assert rows[["users", "drop_pct", "cqi"]].to_numpy().tolist() == [[99, 0.5, 8], [11, 0.25, 9]]
    panel = read_panel(cellwatch.workspace, read_status(cellwatch.workspace).dataset)
    assert pd.DataFrame(panel["users"]).fillna(-1).to_numpy().tolist() == [[99, 11, -1, -1], [20, -1, -1, 23]]


@pytest.mark.slow
def test_another_period_or_another_network_is_another_dataset(cellwatch, write):
    cellwatch("load", write(DUMP))
    cellwatch("load", write("date,cell,users\n2025-03-03,7,1\n2025-03-04,7,2\n2025-03-05,7,3\n"))
    cellwatch("load", write("date,station,riders\n2025-03-03,X,1\n2025-03-04,X,2\n"))
    names = [dataset["name"] for dataset in json.loads(cellwatch("status", "--json"))["datasets"]]
    assert names == ["daily-cells-2", "daily-cells", "hourly-cells"]
    assert len(cellwatch.export("kpis", "--dataset", "hourly-cells")) == 4
    assert "Choose from" in cellwatch.refuses("export", "kpis", "--dataset", "weekly")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "no such file"),
        (b"", "empty"),
        (bytes(range(256)) * 9, "binary"),
        pytest.param(gzip.compress(DUMP.encode(), mtime=0)[:60], "truncated", id="cut-gzip"),
        ("time,cell,users\n", "no data"),
        ("site,cell,users\nS,A,1\n", "no column holds dates"),
        ("time,cell,users\n14:00,A,1\n", "no column holds a date"),
        ("<html><table></table></html>", "save it as xlsx"),
        (DUMP.replace(",11,", ",11 k,").replace(",20,", ",some,"), "'some' under 'users' on line 3"),
        (DUMP + "2025-03-03 04:00,12", "truncated"),
        (DUMP + '2025-03-03 04:00,1200,"7', "truncated"),
        (DUMP.replace(",007,", ',"007,', 1), "a quote on line 2"),
        (DUMP + "2025-03-03 04:00,1200,7,88,North,1,5,0,5\n", "line 6 has more fields"),
        (DUMP + "2025-13-45 04:00,1200,7,88,North,1,5\n", "line 6 is not a time"),
        ("time,cell,users\n13/04/2025,A,1\n04/14/2025,A,1\n", "two orders"),
        ("time,cell,users\n14 Mar 06:00,A,1\n", "--year"),
        ("time;cell;users\n2025-03-03;A;1.234\n", "--decimal"),
        ("time,cell,users\n2025-01-01,A,1\n2025-04-01,A,1\n2025-07-01,A,1\n", "over a month apart"),
        ("time,cell,users\n07/08/2025,A,1\n", "--date-order"),
        ("time,cell,users\n2025-03-03,A,1\n2025-03-03,A,2\n", "(lines 2 and 3). Choose with --duplicates"),
    ],
)
def test_a_bad_file_gets_a_short_message_and_changes_nothing(
    cellwatch, no_workspace, prepared, write, tmp_path, content, cause
):
    path = tmp_path / "absent.csv" if content is None else write(content, "bad.csv")
    assert cause in cellwatch.refuses("load", path)
    assert not cellwatch.workspace.folder.exists()

    prepared(load_the_dump)
    before = stored(cellwatch.workspace)
    assert len(cellwatch.refuses("load", path).splitlines()) <= 2
    assert stored(cellwatch.workspace) == before


def test_odd_names_stay_text(cellwatch, write):
    path = write('time,cell,"a""b\'); --",=1+1\n2025-03-03,=cmd(),1,2\n', "it's [1]*.csv")
    cellwatch("load", path)
    assert cellwatch("export", "kpis").splitlines() == [
        'time,cell,"a""b\'); --",\'=1+1',
        "2025-03-03T00:00:00,'=cmd(),1.0,2.0",
    ]


def test_what_a_killed_load_left_is_cleared(cellwatch, write):
    leftover = cellwatch.workspace.folder / "loading-abc"
    leftover.mkdir(parents=True)
    (leftover / "half.parquet").touch()
    cellwatch("load", write(DUMP))
    assert not list(cellwatch.workspace.folder.glob("loading-*"))


@pytest.mark.slow
def test_a_long_gzip_file_that_is_cut_short_is_refused(cellwatch, write):
    rows = "".join(f"2025-03-03,cell{n},{n * 7919 % 1000}\n" for n in range(200_000))
    packed = gzip.compress(f"time,cell,users\n{rows}".encode())
    for cut in (len(packed) * 3 // 4, len(packed) - 4):
        assert "truncated" in cellwatch.refuses("load", write(packed[:cut]))


@pytest.mark.slow
def test_several_files_load_together_or_not_at_all(cellwatch, no_workspace, write):
    first, second = write(DUMP, "a.csv"), write(DUMP.replace("03-03", "03-04"), "b.csv")
    assert "c.csv" in cellwatch.refuses("load", first, write("", "c.csv"))
    assert not cellwatch.workspace.folder.exists()
    cellwatch("load", first, second)
    assert len(cellwatch.export("kpis")) == 8


@pytest.mark.slow
@pytest.mark.parametrize(
    ("date", "options"),
    [("13/04/2025", ()), ("04.13.2025", ()), ("2025/04/13", ()), ("13/04/25", ("--date-order", "dmy"))],
)
def test_the_order_of_dates_comes_from_the_file_or_the_option(cellwatch, write, date, options):
    cellwatch("load", write(f"time,cell,users\n{date} 06:00,A,1\n"), *options)
    assert "2025-04-13T06:00:00,A" in cellwatch("export", "kpis")


def test_the_report_gives_rows_span_gaps_and_skipped_lines(cellwatch, write, snapshot):
    rows = [f"2025-03-03 {hour:02}:00,{cell},{hour},\n" for hour in range(24) if hour not in (5, 6) for cell in "AB"]
    rows[10] = "2052-03-03 07:00,A,1,\n"
    rows[13] = "2025-03-03 08:07,B,1,\n"
    rows[20] = "2025-03-03 12:00,A,about 3,\n"
    path = write("Daily report\ntime,cell,users,cqi\n" + "".join(rows) + "Total,,99,\n")
    facts = load(cellwatch, path, "--dry-run")
    expected = {
        "dataset": "hourly-cells",
        "formats": ["CSV"],
        "rows": 42,
        "cells": 2,
        "kpis": ["users", "cqi"],
        "empty_kpis": ["cqi"],
        "first": "2025-03-03T00:00:00",
        "last": "2025-03-03T23:00:00",
        "period": 3600,
        "gaps": [{"first": "2025-03-03T05:00:00", "last": "2025-03-03T06:00:00", "periods": 2}],
        "missing_rows": 2,
        "time_columns": ["time"],
        "cell_columns": ["cell"],
    }
    assert {name: facts["datasets"][0][name] for name in expected} == expected
    skipped = [remark["examples"] for remark in facts["remarks"] if remark["skipped"]]
    assert skipped == [[f"line {line}"] for line in (1, 47, 23, 13, 16)]
    report = cellwatch("load", path)
    assert report == snapshot
    assert cellwatch("loads", "show", 1) == report


def test_a_dry_run_shows_the_first_rows_and_stores_nothing(cellwatch, no_workspace, write):
    report = cellwatch("load", "--dry-run", write(DUMP))
    assert report.startswith("Would load 4 rows")
    assert report.splitlines()[-3:] == [
        "cell      007               7",
        "users     10                20",
        "drop_pct  0.5               -",
    ]
    assert not cellwatch.workspace.folder.exists()


def test_a_repeated_dump_is_not_stored_and_a_correction_is_counted(cellwatch, write):
    cellwatch("load", write(DUMP))
    assert cellwatch("load", write(DUMP)).startswith("No change")
    assert len(list(cellwatch.workspace.parts.iterdir())) == 1
    assert load(cellwatch, write(DUMP.replace(",23,", ",24,")))["datasets"][0]["replaced_values"] == 1
    assert re.search("Replaces +1 value", cellwatch("loads", "show", 2))


def test_a_load_can_be_undone_and_restored(cellwatch, write):
    cellwatch("load", write(DUMP))
    first = cellwatch.rows(), cellwatch("sql", "FROM cells ORDER BY cell")
    cellwatch("load", write("time,site,cell,USERS\n2025-03-03 00:00,1300,7,99\n2025-03-03 01:00,1300,new,5\n"))
    second = cellwatch.rows(), cellwatch("sql", "FROM cells ORDER BY cell")
    assert "2025-03-03 00:00,7,99.0," in second[0]
    cellwatch("loads", "undo")
    assert (cellwatch.rows(), cellwatch("sql", "FROM cells ORDER BY cell")) == first
    assert [load["undone"] for load in json.loads(cellwatch("loads", "--json"))] == [True, False]
    assert "undone already" in cellwatch.refuses("loads", "undo", 2)
    cellwatch("loads", "undo", 1)
    assert "Nothing is loaded" in cellwatch("status")
    cellwatch("loads", "restore", 1)
    cellwatch("loads", "restore")
    assert (cellwatch.rows(), cellwatch("sql", "FROM cells ORDER BY cell")) == second


@pytest.mark.slow
def test_files_with_other_kpis_or_columns_join_up(cellwatch, write):
    cellwatch("load", write("time,cell,users\n2025-03-03 00:00,A,1\n2025-03-03 01:00,A,2\n"))
    cellwatch("load", write("CQI;Cell;Time\n9,5;a;2025-03-03 01:00\n8;B;2025-03-03 01:00\n"))
    assert cellwatch.rows() == ["2025-03-03 00:00,A,1.0,", "2025-03-03 01:00,A,2.0,9.5", "2025-03-03 01:00,B,,8.0"]


@pytest.mark.slow
def test_files_of_one_period_each_show_their_granularity_together(cellwatch, write):
    for minute in ("00", "15", "30"):
        cellwatch("load", write(f"time,cell,users\n2025-03-03 10:{minute},A,1\n"))
    [dataset] = json.loads(cellwatch("status", "--json"))["datasets"]
    assert dataset["period_seconds"] == 900


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dump", "options", "periods"),
    [
        ("time,cell,users\n2025-03-04,A,7\n", [], [3600]),
        ("time,cell,users\n2025-03-04,A,7\n", ["--period", "1d"], [3600, 86400]),
        ("time,cell,users\n2025-03-03,A,7\n", [], [3600, 86400]),
        ("time,cell,users,energy\n2025-03-04,A,7,9\n", [], [3600, 86400]),
    ],
    ids=["the next hour", "said to be a day", "a day that has ended", "another report"],
)
def test_a_bare_date_is_the_midnight_that_continues_an_hourly_dataset(cellwatch, write, dump, options, periods):
    cellwatch("load", write("time,cell,users\n2025-03-03 22:00,A,1\n2025-03-03 23:00,A,2\n"))
    for _ in range(2):
        cellwatch("load", write(dump), *options)
    datasets = json.loads(cellwatch("status", "--json"))["datasets"]
    assert sorted(dataset["period_seconds"] for dataset in datasets) == periods
    assert cellwatch.rows()[-1].startswith(dump.splitlines()[1][:10])


@pytest.mark.slow
@pytest.mark.parametrize("order", [(0, 2, 3, 1), (0, 1, 3, 2)], ids=["early", "late"])
def test_a_bare_midnight_may_come_out_of_order(cellwatch, write, order):
    times = [["03 21:00", "03 22:00"], ["03 23:00"], ["04"], ["04 01:00"]]
    dumps = ["time,cell,users\n" + "".join(f"2025-03-{time},A,1\n" for time in of_file) for of_file in times]
    assert "taken as 00:00" in "".join(cellwatch("load", write(dumps[number])) for number in order)
    assert [row[11:13] for row in cellwatch.rows()] == ["21", "22", "23", "00", "01"]


@pytest.mark.slow
def test_a_dump_too_short_to_show_its_period_must_say_where_it_belongs(cellwatch, write):
    for later in ("10:15", "11:00"):
        cellwatch("load", write(f"time,cell,users\n2025-03-03 10:00,A,1\n2025-03-03 {later},A,1\n"))
    short = write("time,cell,users\n2025-03-03 12:00,A,7\n")
    assert "--dataset or --period" in cellwatch.refuses("load", short)
    assert "15min-cells" in cellwatch("load", short, "--period", "15min")


@pytest.mark.slow
def test_suspect_values_are_exported_with_a_mark_and_kept_from_the_engines(cellwatch, write):
    def panel():
        return pd.Series(read_panel(cellwatch.workspace, read_status(cellwatch.workspace).dataset)["users"][0])

    header = "time,cell,Reliability,users\n"
    cellwatch("load", write(f"{header}2025-03-03 00:00,A,Reliable,1\n2025-03-03 01:00,A,Unreliable,2\n"))
    assert cellwatch.rows() == ["2025-03-03 00:00,A,1.0,false", "2025-03-03 01:00,A,2.0,true"]
    assert panel().fillna(-1).tolist() == [1, -1]
    assert cellwatch.rows("--per", "day") == ["2025-03-03 00:00,A,1.0,1"]
    cellwatch("load", write(f"{header}2025-03-03 00:00,A,Unreliable,1\n2025-03-03 01:00,A,Reliable,3\n"))
    assert cellwatch.rows() == ["2025-03-03 00:00,A,1.0,true", "2025-03-03 01:00,A,3.0,false"]
    assert panel().fillna(-1).tolist() == [-1, 3]
    assert cellwatch.rows("--per", "day")[0].startswith("2025-03-03 00:00,A,3.0")


@pytest.mark.slow
@pytest.mark.parametrize(("policy", "value"), [("first", 1), ("last", 5), ("sum", 6), ("mean", 3)])
def test_the_duplicates_option_resolves_rows_that_disagree_and_is_remembered(cellwatch, write, policy, value):
    twice = "time,cell,users\n2025-03-0{0},A,1\n2025-03-0{0},A,5\n"
    cellwatch("load", write(twice.format(3)), "--duplicates", policy)
    assert ["--duplicates"] in [remark["examples"] for remark in load(cellwatch, write(twice.format(4)))["remarks"]]
    assert cellwatch.export("kpis")["users"].tolist() == [value, value]
    assert "--duplicates" in cellwatch.refuses(
        "load", write(twice.format(5).replace("users", "a,b").replace("A,", "A,0,"))
    )


def test_remembered_options_are_stored_under_their_released_names(cellwatch, write):
    options = "--time t --cell c --kpi k --date-order dmy --stamp end --period 1h --decimal comma --duplicates sum"
    cellwatch("load", write("t;c;k;value\n03/04/2025 10:00;A;users;1,5\n"), *options.split(), "--encoding", "cp1252")
    with cellwatch.workspace.reading() as session:
        assert json.loads(session.value("SELECT answers FROM layouts")) == {
            "time": ["t"],
            "cell": ["c"],
            "key": {"cell": ["c"]},
            "kpi": "k",
            "date_order": "dmy",
            "stamp": "end",
            "period": 3600,
            "decimal": "comma",
            "duplicates": "sum",
            "encoding": "cp1252",
        }


def test_rows_that_agree_or_complete_each_other_are_one(cellwatch, write):
    cellwatch("load", write("time,cell,users,cqi\n2025-03-03,A,1,\n2025-03-03,A,1,9\n2025-03-03,A,1,9\n"))
    assert cellwatch.rows() == ["2025-03-03 00:00,A,1.0,9.0"]
