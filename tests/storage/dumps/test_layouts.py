"""Tables as vendors' tools lay them out."""

import gzip
import io
import json
from datetime import date, timedelta

import openpyxl
import pytest

from storage.dumps import intake, limits
from storage.dumps.tables import Table
from tests.storage.dumps import saving


def load(cellwatch, *arguments):
    return json.loads(cellwatch("load", *arguments, "--json"))


def examples(report, words):
    """The lines or names in the report's one remark with these words."""
    [remark] = [remark for remark in report["remarks"] if words in remark["text"]]
    return remark["examples"]


LAYOUTS = {
    "huawei report": (
        "\ufeff\nBusy cells\nSave Time :2025-05-20 07:00:00\n\n"
        "Time,eNodeB Name,Cell Name,LocalCell Id,Integrity,Users,Drop(%)\n"
        "2025-05-19 08:00,MILL,MILL_1,1,100%,4,/0\n2025-05-19 09:00,MILL,MILL_1,1,25%,5,0.5\nTotal 2 Records\n",
        [
            "time,cell,Users,Drop(%),suspect",
            "2025-05-19T08:00:00,MILL_1,4.0,,false",
            "2025-05-19T09:00:00,MILL_1,5.0,0.5,true",
        ],
    ),
    "huawei results": (
        'Result Time,Granularity Period,Object Name,"1526726659"\n,Minutes,,None\n'
        '2025-05-19 08:30,30,"MILL/Cell:Local Cell ID=2, Cell Name=N/A",41\n',
        ["time,cell,1526726659", "2025-05-19T08:30:00,MILL/Cell=2,41.0"],
    ),
    "nokia": (
        "PERIOD_START_TIME;LNBTS name;LNCEL name;Volume, DL\n;;;LTE_5212A\n05.06.2025 08:00:00;MILL;MILL_1;1204,5\n",
        ['time,cell,"Volume, DL"', "2025-05-06T08:00:00,MILL_1,1204.5"],
    ),
    "zte": (
        "Begin Time,End Time,Granularity,Managed\u00a0Element,Cell ID,Max\u00a0Users\n"
        "2025-05-19 08:00:00,2025-05-19 08:15:00,15 minutes,MILL,1,4\n"
        "2025-05-19 08:00:00,2025-05-19 08:15:00,15 minutes,QUAY,1,6\n",
        ["time,cell,Max Users", "2025-05-19T08:00:00,MILL/1,4.0", "2025-05-19T08:00:00,QUAY/1,6.0"],
    ),
    "ericsson": (
        "DATE_ID\tHOUR_ID\tMIN_ID\tOSS_ID\tERBS\tEUtranCellFDD\tpmX\n2025-05-19\t8\t45\t3\tMILL\t12-10-21\t4\n",
        ["time,cell,pmX", "2025-05-19T08:45:00,MILL/12-10-21,4.0"],
    ),
    "names that clash": (
        "date,site,cell,users\n2025-05-19,MILL,north,1\n2025-05-19,QUAY,north,2\n",
        ["time,cell,users", "2025-05-19T00:00:00,MILL/north,1.0", "2025-05-19T00:00:00,QUAY/north,2.0"],
    ),
    "unnamed index": (",date,cell,users\n0,2025-05-19,A,4\n", ["time,cell,users", "2025-05-19T00:00:00,A,4.0"]),
    "one cell": (",users\n2025-05-19,4\n", ["time,cell,users", "2025-05-19T00:00:00,mill,4.0"]),
    "groups above": (
        ",,DL,,UL,\ndate,cell,mean,max,mean,max\n2025-05-19,A,1,2,3,4\n",
        ["time,cell,DL mean,DL max,UL mean,UL max", "2025-05-19T00:00:00,A,1.0,2.0,3.0,4.0"],
    ),
    "names below": (
        "date,cell,DL,,UL\n,,mean,max,mean\n2025-05-19,A,1,2,3\n",
        ["time,cell,DL mean,DL max,UL mean", "2025-05-19T00:00:00,A,1.0,2.0,3.0"],
    ),
    "hours across": (
        "date,cell,08:00,09:00,Total\n2025-05-19,A,1,2,3\n",
        ["time,cell,mill", "2025-05-19T08:00:00,A,1.0", "2025-05-19T09:00:00,A,2.0"],
    ),
    "joined files in another order": (
        "date,cell,a,b\n2025-05-19,A,1,2\ndate,cell,b,a\n2025-05-20,A,2,1\n",
        ["time,cell,a,b", "2025-05-19T00:00:00,A,1.0,2.0", "2025-05-20T00:00:00,A,1.0,2.0"],
    ),
    "KPIs that look like times": (
        "Date,Cell,Downtime,Busy Hour,Data,Min,Reliability\n2025-05-19,A,00:15:00,19:00,41200,7,1\n",
        ["time,cell,Data,Min,Reliability", "2025-05-19T00:00:00,A,41200.0,7.0,1.0"],
    ),
    "hours and minutes as digits": (
        "Date,Time,Cell,a\n2025-05-19,0015,A,1\n2025-05-19,1400,A,2\n",
        ["time,cell,a", "2025-05-19T00:15:00,A,1.0", "2025-05-19T14:00:00,A,2.0"],
    ),
    "afternoon apart": (
        "Date,Time,AM/PM,Cell,a\n2025-05-19,01:00,PM,A,1\n",
        ["time,cell,a", "2025-05-19T13:00:00,A,1.0"],
    ),
    "afternoon in words": (
        "time,cell,a\n2025/5/19 下午 1:00:00,A,1\n19/05/2025 2:00:00 p. m.,A,2\n",
        ["time,cell,a", "2025-05-19T13:00:00,A,1.0", "2025-05-19T14:00:00,A,2.0"],
    ),
    "the day's last second": (
        "date,cell,a\n2025-05-19 23:59:59,A,1\n2025-05-20 23:59:59,A,2\n",
        ["time,cell,a", "2025-05-19T00:00:00,A,1.0", "2025-05-20T00:00:00,A,2.0"],
    ),
    "pivot with KPIs under dates": (
        "Cell,2025-05-19,,2025-05-20,\n,a,b,a,b\nA,1,2,3,4\n",
        ["time,cell,a,b", "2025-05-19T00:00:00,A,1.0,2.0", "2025-05-20T00:00:00,A,3.0,4.0"],
    ),
    "pivot with dates under KPIs": (
        ",a,,b,\nCell,2025-05-19,2025-05-20,2025-05-19,2025-05-20\nA,1,3,2,4\n",
        ["time,cell,a,b", "2025-05-19T00:00:00,A,1.0,2.0", "2025-05-20T00:00:00,A,3.0,4.0"],
    ),
    "pivot with blank labels": (
        "Date,Cell,a\n2025-05-19,A,1\n,B,2\n",
        ["time,cell,a", "2025-05-19T00:00:00,A,1.0", "2025-05-19T00:00:00,B,2.0"],
    ),
    "joined files": (
        "date,cell,users\n2025-05-19,A,1\ndate,cell,users\n2025-05-20,A,2\n2025-05-20,Total,2\n",
        ["time,cell,users", "2025-05-19T00:00:00,A,1.0", "2025-05-20T00:00:00,A,2.0"],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_needs_no_options(cellwatch, write, name):
    content, expected = LAYOUTS[name]
    cellwatch("load", write(content, "mill_2025-05-19.csv"))
    assert cellwatch("export", "kpis").splitlines() == expected


@pytest.mark.parametrize(
    ("encoding", "header", "cell"),
    [
        ("gbk", "开始时间,小区名称,平均用户数", "河口_3"),
        ("cp1251", "Дата,Название соты,Число абонентов", "Москва север"),
        ("cp1252", "date,cell,débit", "Île"),
    ],
)
def test_code_pages(cellwatch, write, encoding, header, cell):
    cellwatch("load", write(f"{header}\n2025-05-19,{cell},4\n".encode(encoding)))
    assert cellwatch("export", "kpis").split("\n")[:2] == [
        f"time,cell,{header.split(',')[2]}",
        f"2025-05-19T00:00:00,{cell},4.0",
    ]


@pytest.mark.slow
def test_an_encoding_that_was_given_is_remembered(cellwatch, write):
    cellwatch("load", write("date,cell,users\n2025-05-19,Plzeň,4\n".encode("cp1250")), "--encoding", "cp1250")
    cellwatch("load", write("date,cell,users\n2025-05-20,Plzeň,4\n".encode("cp1250")))
    assert set(cellwatch.export("kpis")["cell"]) == {"Plzeň"}


def long_file(last):
    """60,000 rows, which are more than the head on which a file is judged."""
    days = [date(2025, 5, 19) - timedelta(days=back) for back in range(100)]
    return "date,cell,users\n" + "".join(f"{day},cell{n},{n}\n" for day in days for n in range(600)) + last


@pytest.mark.slow
@pytest.mark.parametrize(
    ("last", "row"),
    [("2025-05-20,Köln,1\n", "2025-05-20 00:00,Köln,1.0"), ('2025-05-20,A,"2,5"\n', "2025-05-20 00:00,A,2.5")],
)
def test_an_encoding_or_decimal_mark_that_shows_only_at_the_end_is_found(cellwatch, write, last, row):
    cellwatch("load", write(long_file(last).encode("cp1252")))
    assert cellwatch.rows()[-1] == row


def test_duckdb_reads_a_clean_csv_directly_and_a_bad_row_still_gets_its_line(cellwatch, write, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delattr(Table, "add")
        assert load(cellwatch, write(long_file("")))["datasets"][0]["rows"] == 60_000
    assert examples(load(cellwatch, write(long_file("2025-05-32,A,1\n"))), "time") == ["line 60002"]
    assert len(long_file("")) > intake.WORTH_READING_DIRECTLY


def workbook(sheets, hidden=()):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.slow
def test_sheets_are_cells_or_years_by_their_names(cellwatch, write):
    def sheet(day):
        return [["date", "users"], [day, 1]]

    path = write(workbook({"A1": sheet("2025-05-19"), "B2": sheet("2025-05-19"), "old": sheet("2025-05-18")}, ["old"]))
    assert examples(load(cellwatch, path), "--sheet") == ["old"]
    cellwatch("load", path, "--sheet", "old")
    cellwatch("load", write(workbook({"2024": sheet("2024-12-31"), "2025": sheet("2025-01-01")}), "mill.xlsx"))
    assert cellwatch.export("kpis")["cell"].tolist() == ["mill", "mill", "old", "A1", "B2"]


@pytest.mark.slow
def test_a_sheet_names_its_column_of_values(cellwatch, write):
    sheets = {name: [["Date", "Cell", "Value"], ["2025-05-19", "A", len(name)]] for name in ("Drops", "RRC SR")}
    cellwatch("load", write(workbook(sheets)))
    assert cellwatch("export", "kpis").split("\n")[:2] == ["time,cell,Drops,RRC SR", "2025-05-19T00:00:00,A,5.0,6.0"]


def test_a_column_that_is_left_out_is_named(cellwatch, write):
    report = load(cellwatch, write("date,week,cell,kpi,top,value\n2025-05-19,21,A,x,1,2\n"))
    assert examples(report, "no KPI") == ["week", "top"]


def test_another_unit_is_refused_and_another_scale_or_clock_is_pointed_out(cellwatch, write):
    dump = "time,cell,speed,success\n,,{},\n2025-05-19 {},A,12,{}\n"
    cellwatch("load", write(dump.format("Mbps", "10:00+02:00", 99)))
    refusal = cellwatch.refuses("load", write(dump.format("kbps", "11:00+02:00", 99)))
    assert "kbps" in refusal and "Mbps" in refusal
    report = load(cellwatch, write(dump.format("Mbit/s", "11:00Z", 0.99)))
    assert examples(report, "scale") == ["success"]
    assert examples(report, "UTC") == ["+00:00", "+02:00"]


def test_a_later_file_of_a_folder_corrects_an_earlier_one(cellwatch, write, tmp_path):
    for name, value in (("day2.csv", 1), ("day10.csv", 2), (".hidden.csv", 3)):
        write(f"date,cell,users\n2025-05-19,A,{value}\n", f"in/{name}")
    assert "files disagree" in cellwatch("load", tmp_path / "in")
    assert cellwatch.rows() == ["2025-05-19 00:00,A,2.0"]


def test_the_names_in_an_archive_never_reach_the_disk(cellwatch, write, tmp_path):
    cellwatch("load", write(saving.tarred({"../../outside.csv": b"date,cell,users\n2025-05-19,A,1\n"})))
    assert not list(tmp_path.rglob("outside.csv"))


def nested(content, depth):
    return nested(gzip.compress(content), depth - 1) if depth else content


def wide(columns):
    names = ",".join(f"k{n}" for n in range(columns - 2))
    return f"date,cell,{names}\n2025-05-19,A{',1' * (columns - 2)}\n".encode()


def deep_record(depth):
    return ('{"time": "2025-05-19", "cell": "A", ' + '"a": {' * (depth - 1) + '"b": 1' + "}" * depth + "\n").encode()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limit", "value", "make"),
    [
        ("DEEPEST_ARCHIVE", limits.DEEPEST_ARCHIVE, lambda depth: nested(wide(3), depth)),
        ("DEEPEST_RECORD", limits.DEEPEST_RECORD, deep_record),
        ("MOST_COLUMNS", 50, wide),
        ("MOST_FILES", 5, lambda count: saving.zipped({str(n): wide(3) for n in range(count)})),
        ("LONGEST_LINE", 500, lambda length: b"date,cell,users\n2025-05-19,A,1\n" + b"x" * (length - 1) + b"\n"),
        ("LARGEST_FILE", 500, lambda size: wide(3).ljust(size, b"\n")),
        ("MOST_PERIODS", 9, lambda last: wide(3) + f"2025-05-20,A,1\n2025-05-{19 + last},A,1\n".encode()),
        (
            "MOST_SHEET_CELLS",
            30,
            lambda cells: workbook({"a": [["date", "users"], ["2025-05-19", 1], *[[]] * (cells - 18), ["x"]]}),
        ),
    ],
)
def test_a_limit_may_be_reached_but_not_exceeded(cellwatch, write, monkeypatch, limit, value, make):
    monkeypatch.setattr(limits, limit, value)
    assert "limit" in cellwatch.refuses("load", write(make(value + 1)))
    cellwatch("load", write(make(value)))


def test_an_archive_that_expands_too_much_is_refused(cellwatch, write):
    bomb = gzip.compress(gzip.compress(bytes(1 << 20)) * 5000)
    assert "400 times its size" in cellwatch.refuses("load", write(bomb))
