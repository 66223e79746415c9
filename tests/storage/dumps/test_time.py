import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from console.jobs.panels import read_panel
from console.jobs.status import read_status

HOUR = timedelta(hours=1)
CHANGES = [
    ("Europe/Berlin", datetime(2025, 10, 26, 1, tzinfo=UTC)),
    ("Europe/Berlin", datetime(2025, 3, 30, 1, tzinfo=UTC)),
    ("America/Chicago", datetime(2025, 11, 2, 7, tzinfo=UTC)),
    ("Australia/Sydney", datetime(2025, 4, 5, 16, tzinfo=UTC)),
]


def around(change, zone, step=HOUR):
    """Eight hours of periods, as their local starts and ends."""
    starts = [change - 4 * HOUR + n * step for n in range(8 * HOUR // step)]
    return [(start.astimezone(ZoneInfo(zone)), (start + step).astimezone(ZoneInfo(zone))) for start in starts]


def expected(periods):
    return sorted((f"{start:%Y-%m-%d %H:%M},A,{n}.0" for n, (start, _) in enumerate(periods)), key=lambda row: row[:16])


@pytest.mark.slow
@pytest.mark.parametrize(("zone", "change"), CHANGES)
@pytest.mark.parametrize(
    ("column", "written", "step"),
    [
        ("time", lambda start, end: start.isoformat(), HOUR),
        ("end time", lambda start, end: end.isoformat(), HOUR),
        ("time", lambda start, end: f"{start:%Y-%m-%d %H:%M}", HOUR / 4),
        ("time", lambda start, end: f"{start:%Y-%m-%d %H:%M}{' DST' if start.dst() else ''}", HOUR),
    ],
    ids=["offsets", "ends", "bare", "marked"],
)
def test_no_hour_is_lost_or_merged_when_the_clocks_change(cellwatch, write, zone, change, column, written, step):
    periods = around(change, zone, step)
    rows = "".join(f"{written(*period)},A,{n}\n" for n, period in enumerate(periods))
    [report] = json.loads(cellwatch("load", write(f"{column},cell,users\n{rows}"), "--json"))["datasets"]
    assert (report["gaps"], report["missing_rows"]) == ([], 0)
    assert cellwatch.rows() == expected(periods)


@pytest.mark.slow
def test_the_two_runs_of_an_hour_may_come_in_separate_loads_in_any_order(cellwatch, write):
    for end, began, value in (("03:00:00+01:00", "02:00:00+01:00", 2), ("02:00:00+01:00", "02:00:00+02:00", 1)) * 2:
        xml = f"""<measCollecFile><fileHeader><measCollec beginTime="2025-10-26T{began}"/></fileHeader><measData>
                  <measInfo><granPeriod duration="PT1H" endTime="2025-10-26T{end}"/><measTypes>traffic</measTypes>
                  <measValue measObjLdn="UtranCell=A"><measResults>{value}</measResults></measValue>
                  </measInfo></measData></measCollecFile>"""
        cellwatch("load", write(xml))
    assert cellwatch.rows() == ["2025-10-26 02:00,A,1.0", "2025-10-26 02:00,A,2.0"]
    assert cellwatch.rows("--per", "day") == ["2025-10-26 00:00,A,3.0,2"]
    assert read_panel(cellwatch.workspace, read_status(cellwatch.workspace).dataset)["traffic"].tolist() == [[2]]


@pytest.mark.parametrize("hours", [[0, 1, 2, 2, 3], [1, 1, 2, 2, 3, 3]])
def test_a_repeated_hour_is_a_duplicate_unless_the_clocks_explain_it(cellwatch, write, hours):
    day = "2025-10-25" if len(hours) == 5 else "2025-10-26"
    rows = "".join(f"{day} {hour:02}:00,A,{n}\n" for n, hour in enumerate(hours))
    assert "--duplicates" in cellwatch.refuses("load", write(f"time,cell,users\n{rows}"))


@pytest.mark.slow
def test_a_night_with_offsets_joins_one_without(cellwatch, write):
    periods = around(*reversed(CHANGES[0]))
    for kpi, written in (("a", datetime.isoformat), ("b", lambda time: f"{time:%Y-%m-%d %H:%M}")):
        cellwatch("load", write(f"time,cell,{kpi}\n" + "".join(f"{written(start)},A,7\n" for start, _ in periods)))
    assert [row[16:] for row in cellwatch.rows()] == [",A,7.0,7.0"] * 8


def test_the_period_that_ends_as_the_clocks_go_forward_starts_before_that(cellwatch, write):
    cellwatch("load", write(dump(*(f"2025-03-30 0{hour}:00" for hour in (0, 1, 3, 4)), column="end time")))
    assert [time[11:13] for time in times(cellwatch)] == ["23", "00", "01", "03"]


def dump(*times, column="time"):
    return f"{column},cell,users\n" + "".join(f"{time},A,1\n" for time in times)


def times(cellwatch):
    return [row[:16] for row in cellwatch.rows()]


def test_one_unambiguous_date_at_the_very_end_settles_the_order(cellwatch, write):
    rows = "".join(f"03/{day:02}/2025,cell{n},1\n" for day in range(1, 13) for n in range(200))
    cellwatch("load", write(f"date,cell,users\n{rows}03/13/2025,cell1,1\n"))
    assert (times(cellwatch)[0], times(cellwatch)[-1]) == ("2025-03-01 00:00", "2025-03-13 00:00")


def test_hours_that_run_past_midnight_settle_the_order(cellwatch, write):
    assert "days follow each other" in cellwatch("load", write(dump("03/04/2025 23:00", "03/05/2025 00:00")))
    assert times(cellwatch) == ["2025-03-04 23:00", "2025-03-05 00:00"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "options", "reason"),
    [
        ("31/03/2025", (), "earlier files"),
        ("01/04/2025", ("--date-order", "dmy"), "earlier files"),
        ("2025-04-01", (), "continues"),
    ],
)
def test_earlier_loads_settle_the_order(cellwatch, write, first, options, reason):
    cellwatch("load", write(dump(first)), *options)
    assert reason in cellwatch("load", write(dump("03/04/2025")))
    assert times(cellwatch)[-1] == "2025-04-03 00:00"


@pytest.mark.slow
def test_a_files_own_dates_outweigh_what_is_remembered_but_not_an_option(cellwatch, write):
    cellwatch("load", write(dump("31/03/2025")))
    assert "Check --date-order" in cellwatch.refuses("load", write(dump("04/13/2025")), "--date-order", "dmy")
    cellwatch("load", write(dump("04/13/2025")))
    assert times(cellwatch)[-1] == "2025-04-13 00:00"


@pytest.mark.slow
def test_an_undone_load_takes_its_answers_with_it(cellwatch, write):
    cellwatch("load", write(dump("03/04/2025")), "--date-order", "mdy")
    cellwatch("loads", "undo")
    assert "--date-order" in cellwatch.refuses("load", write(dump("03/04/2025")))


@pytest.mark.slow
def test_another_file_of_the_load_settles_the_order(cellwatch, write):
    cellwatch("load", write(dump("03/04/2025"), "a.csv"), write("cell,time,users\nA,13/04/2025,1\n", "b.csv"))
    assert times(cellwatch) == ["2025-04-03 00:00", "2025-04-13 00:00"]


@pytest.mark.slow
def test_dates_without_a_year_run_on_over_new_year(cellwatch, write):
    cellwatch("load", write(dump("30 Dec", "31 Dec", "1 Jan")), "--year", 2024)
    cellwatch("load", write(dump("2 Jan")))
    assert times(cellwatch) == [f"{day} 00:00" for day in ("2024-12-30", "2024-12-31", "2025-01-01", "2025-01-02")]


def test_hours_from_1_to_24_mark_the_ends(cellwatch, write):
    rows = "".join(f"2025-03-03,{hour},A,{hour}\n" for hour in range(1, 25))
    cellwatch("load", write(f"date,hour,cell,users\n{rows}"))
    assert cellwatch.rows()[::23] == ["2025-03-03 00:00,A,1.0", "2025-03-03 23:00,A,24.0"]


def test_an_option_says_that_times_are_ends_and_seconds_of_jitter_do_not_count(cellwatch, write):
    cellwatch(
        "load", write(dump("2025-03-03 10:14:59", "2025-03-03 10:30:02", "2025-03-03 10:45:00")), "--stamp", "end"
    )
    assert times(cellwatch) == ["2025-03-03 10:00", "2025-03-03 10:15", "2025-03-03 10:30"]


def test_files_of_one_layout_and_two_periods_make_two_datasets(cellwatch, write, tmp_path):
    start = datetime(2025, 3, 3)
    write(dump(*(start + n * HOUR for n in range(24))), "in/hours.csv")
    write(dump(*(start + n * HOUR / 4 for n in range(24))), "in/quarters.csv")
    datasets = json.loads(cellwatch("load", tmp_path / "in", "--json"))["datasets"]
    assert {(dataset["dataset"], dataset["rows"]) for dataset in datasets} == {
        ("hourly-cells", 24),
        ("15min-cells", 24),
    }
