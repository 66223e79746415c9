import gzip
import json

import pandas as pd
import pytest

from console.jobs.panels import read_panel
from console.jobs.status import read_status

DUMP = """\
time,site,cell,eNodeB id,region,users,drop_pct
2025-03-03 00:00,1200,007,88,North,10,0.5
2025-03-03 00:00,1200,7,88,North,20,
2025-03-03 01:00,1200,007,88,North,11,0.25
2025-03-03 03:00,1200,7,88,North,23,1
"""


@pytest.fixture
def write(tmp_path):
    def write(content, name="dump.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def stored(workspace):
    return {path: path.read_bytes() for path in workspace.folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_it_finds_the_columns_and_the_period(cellwatch, write, pack):
    [found] = json.loads(cellwatch("load", write(pack(DUMP.encode())), "--json"))
    assert (found["rows"], found["cells"], found["period"]) == (4, 2, 3600)
    assert found["kpis"] == ["users", "drop_pct"]
    assert {"site", "region"} <= set(found["groupings"])
    assert cellwatch("export", "kpis").splitlines() == [
        "time,cell,users,drop_pct",
        "2025-03-03T00:00:00,007,10.0,0.5",
        "2025-03-03T00:00:00,7,20.0,",
        "2025-03-03T01:00:00,007,11.0,0.25",
        "2025-03-03T03:00:00,7,23.0,1.0",
    ]


def test_a_repeated_dump_adds_nothing_and_a_corrected_one_replaces_what_it_carries(cellwatch, write):
    for content in (DUMP, DUMP, "time,cell,users,cqi\n2025-03-03 01:00,007,,9\n2025-03-03 00:00,007,99,8\n"):
        cellwatch("load", write(content))
    rows = cellwatch.export("kpis").query("cell == '007'")
    assert rows[["users", "drop_pct", "cqi"]].to_numpy().tolist() == [[99, 0.5, 8], [11, 0.25, 9]]
    panel = read_panel(cellwatch.workspace, read_status(cellwatch.workspace).dataset)
    assert pd.DataFrame(panel["users"]).fillna(-1).to_numpy().tolist() == [[99, 11, -1, -1], [20, -1, -1, 23]]


def test_another_period_or_another_network_is_another_dataset(cellwatch, write):
    cellwatch("load", write(DUMP))
    cellwatch("load", write("date,cell,users\n2025-03-03,7,1\n2025-03-04,7,2\n2025-03-05,7,3\n"))
    cellwatch("load", write("date,station,riders\n2025-03-03,X,1\n2025-03-04,X,2\n"))
    names = [dataset["name"] for dataset in json.loads(cellwatch("status", "--json"))["datasets"]]
    assert names == ["daily-cells-2", "daily-cells", "hourly-cells"]
    assert len(cellwatch.export("kpis", "--dataset", "hourly-cells")) == 4
    assert "Choose from" in cellwatch.refuses("export", "kpis", "--dataset", "weekly")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "no such file"),
        (b"", "empty"),
        (bytes(range(256)) * 9, "binary"),
        pytest.param(gzip.compress(DUMP.encode(), mtime=0)[:60], "truncated", id="cut-gzip"),
        ("time,cell,users\n", "no data"),
        ("site,cell,users\nS,A,1\n", "no column holds dates"),
        ("Report\ntime,cell,users\n2025-03-03,A,1\n", "not a header"),
        (DUMP + "2025-03-03 04:00,1200,7,88,North,12 k,1\n", "line 6 has '12 k' under 'users'"),
        (DUMP + "2025-03-03 04:00,12", "line 6 has 2 fields"),
        (DUMP + "Total,1200,7,88,North,64,1\n", "'Total' under 'time'"),
        ("time,cell,users\n13/04/2025,A,1\n04/14/2025,A,1\n", "'04/14/2025' under 'time'"),
        ("time,cell,users\n03/04/2025,A,1\n", "--date-order"),
        ("time,cell,users\n2025-03-03,A,1\n2025-03-03,A,2\n", "several rows"),
    ],
)
def test_a_bad_file_gets_a_short_message_and_changes_nothing(cellwatch, write, tmp_path, content, cause):
    path = tmp_path / "absent.csv" if content is None else write(content, "bad.csv")
    assert cause in cellwatch.refuses("load", path)
    assert not cellwatch.workspace.folder.exists()

    cellwatch("load", write(DUMP))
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


def test_a_long_gzip_file_that_is_cut_short_is_refused(cellwatch, write):
    rows = "".join(f"2025-03-03,cell{n},{n * 7919 % 1000}\n" for n in range(200_000))
    packed = gzip.compress(f"time,cell,users\n{rows}".encode())
    for cut in (len(packed) * 3 // 4, len(packed) - 4):
        assert "truncated" in cellwatch.refuses("load", write(packed[:cut]))


def test_several_files_load_together_or_not_at_all(cellwatch, write):
    first, second = write(DUMP, "a.csv"), write(DUMP.replace("03-03", "03-04"), "b.csv")
    assert "c.csv" in cellwatch.refuses("load", first, write("", "c.csv"))
    assert not cellwatch.workspace.folder.exists()
    cellwatch("load", first, second)
    assert len(cellwatch.export("kpis")) == 8


@pytest.mark.parametrize(
    ("date", "options"),
    [("13/04/2025", ()), ("04.13.2025", ()), ("2025/04/13", ()), ("13/04/25", ("--date-order", "dmy"))],
)
def test_the_order_of_dates_comes_from_the_file_or_the_option(cellwatch, write, date, options):
    cellwatch("load", write(f"time,cell,users\n{date} 06:00,A,1\n"), *options)
    assert "2025-04-13T06:00:00,A" in cellwatch("export", "kpis")
