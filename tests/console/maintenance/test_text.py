"""Names and notes come through every screen, query, report, spreadsheet and action as plain text."""

import json

import openpyxl
import pytest

from analytics.core.errors import AnalysisError
from analytics.core.expressions import LONGEST_EXPRESSION, MOST_TOKENS, parse_condition
from console.jobs.exports import TABLES
from console.jobs.triage.handling import LONGEST_NOTE
from tests.console.rules.networks import DROPS
from tests.console.test_triage import FAULTS, incidents, with_sites
from tests.support import console

CELL, SITE = "=1+'[/b]<i>\x1b[2J$(x)", "[red]\"S';--"
KPI, NOTE = "[@click=x]'\"<b>%s{0}", '=HYPERLINK("x") [/] </td><script> \x1b]0;t\x07'


def rows(days, faults=FAULTS):
    frame = with_sites(faults, days=days).replace({"PORT_A": CELL, "PORT": SITE})
    return frame.assign(**{KPI: frame["dl_volume_gb"] * 3})


@pytest.mark.slow
async def test_awkward_names_and_notes_stay_text(cellwatch, tmp_path):
    cellwatch.load(rows(12), name="'[b]\x1b[1m$x.csv")
    cellwatch("analyze")
    cellwatch("alerts", "note", next(iter(incidents(cellwatch).values()))["id"], "--text", NOTE)
    actions = ("--action", "alert", "--action", f"command tee {tmp_path}/event")
    cellwatch("rules", "assign", 1, "critical", "--name", NOTE, *actions)
    async with console(cellwatch.workspace, (160, 48)) as terminal:
        assert "=1+'[/b]<i>?[2J" in await terminal.press()
        screens = [await terminal.press(key) for page in "1234567" for key in (page, "i", "escape", "enter", "escape")]
    assert not any("\x1b" in screen for screen in screens)
    commands = [["status"], ["alerts"], ["cells", "--kpi", KPI], ["loads"], ["kpis"], ["rules", "list"], ["report"]]
    commands += [["sql", "SELECT DISTINCT cell FROM kpis"], ["report", "--format", "markdown"], ["doctor"]]
    assert not any("\x1b" in cellwatch(*command) for command in commands)
    page = cellwatch("report", "--format", "html")
    assert "&lt;script&gt;" in page and "<script" not in page and "<i>" not in page
    for table in TABLES:
        cellwatch("export", table, "--output", tmp_path / f"{table}.xlsx")
        sheet = openpyxl.load_workbook(tmp_path / f"{table}.xlsx").active
        assert all(cell.data_type != "f" for row in sheet for cell in row)
        assert not any(str(value).startswith("=") for value in cellwatch.export(table).to_numpy().ravel())
    cellwatch("pack", tmp_path / "pack.zip", "--only", f"site={SITE}")

    cellwatch.load(rows(13, [*FAULTS, ("PORT_A", "2025-03-15 21:00", DROPS)]))
    cellwatch("rules", "mine")
    event = json.loads((tmp_path / "event").read_text())
    assert (event["cell"], event["name"]) == (CELL, NOTE)


@pytest.mark.slow
def test_a_note_may_reach_its_limit_but_not_exceed_it(mined):
    mined("alerts", "note", 1, "--text", "x" * LONGEST_NOTE)
    assert "4,000" in mined.refuses("alerts", "note", 1, "--text", "x" * (LONGEST_NOTE + 1))


@pytest.mark.parametrize(
    ("limit", "make"),
    [
        (LONGEST_EXPRESSION, lambda length: "a >" + " " * (length - 4) + "1"),
        (MOST_TOKENS, lambda tokens: "a > " + "-" * (tokens - 3) + "1"),
        ((MOST_TOKENS - 3) // 2, lambda depth: "(" * depth + "a" + ")" * depth + " > 1"),
    ],
    ids=["characters", "signs", "brackets"],
)
def test_an_expression_may_reach_its_limits_but_not_exceed_them(limit, make):
    assert parse_condition(make(limit), ["a"]).names == ("a",)
    with pytest.raises(AnalysisError, match="at most"):
        parse_condition(make(limit + 1), ["a"])
