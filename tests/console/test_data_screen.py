"""The Data screen: loading, the coverage map, the KPI catalogue and the SQL prompt."""

import json

import pytest

from tests.support import console

HOURS = "time,cell,users,drop_pct\n" + "".join(
    f"2025-03-03 {hour:02}:00,{cell},{hour},0.5\n" for hour in range(24) for cell in "AB" if cell == "A" or hour > 5
)


def load_hours(cellwatch):
    (dump := cellwatch.workspace.folder.parent / "dump.csv").write_text(HOURS)
    cellwatch("load", dump)


@pytest.fixture
def loaded(prepared):
    return prepared(load_hours)


@pytest.mark.slow
async def test_a_dump_is_picked_previewed_corrected_and_loaded(cellwatch, write, tmp_path, snapshot, monkeypatch):
    write("date,cell,sector,users\n03/04/2025,A,north,10\n", "dumps/monday.csv")
    write("", "dumps/month.txt")
    monkeypatch.chdir(tmp_path)
    async with console(cellwatch.workspace) as terminal:
        completed = await terminal.press("7", "l", "d", "u", "tab", "tab")
        assert "dumps/mon\n" in completed.replace(" ", "").replace("│", "")
        await terminal.press("down", "enter")
        assert "--date-order" in await terminal.finish_job()
        await terminal.press("c", "enter", "enter")
        await terminal.finish_job()
        await terminal.press("c")
        for choice in ("cells", "sec"):
            await terminal.type(choice)
            await terminal.press("enter")
        assert await terminal.finish_job() == snapshot
        assert not cellwatch.workspace.folder.exists()
        await terminal.press("enter")
        assert "Loaded 1 row of monday.csv" in await terminal.finish_job()
    assert cellwatch.rows() == ["2025-04-03 00:00,north,10.0"]


@pytest.mark.slow
async def test_a_load_is_read_undone_and_restored(loaded, snapshot):
    async with console(loaded.workspace) as terminal:
        assert await terminal.press("7") == snapshot
        assert "6 rows" in await terminal.press("enter")
        await terminal.press("escape", "u")
        assert "Nothing is loaded" in await terminal.finish_job()
        await terminal.press("u")
        assert "Load 1 is back" in await terminal.finish_job()


async def test_the_map_shows_the_holes(loaded, snapshot):
    async with console(loaded.workspace) as terminal:
        assert "·" * 6 + "█" * 18 in await terminal.press("7", "m")
        assert terminal.text == snapshot
        assert "B  users" in await terminal.press("enter")


@pytest.mark.slow
async def test_the_catalogue_is_corrected_by_keys(loaded, snapshot):
    def described():
        return {kpi["name"]: kpi["limit"] for kpi in json.loads(loaded("kpis", "--json"))}

    async with console(loaded.workspace) as terminal:
        await terminal.press("7", "K", "j", "enter")
        await terminal.type("limit")
        await terminal.press("enter", "backspace", "1", "enter", "n")
        await terminal.type("twice = 2 * users")
        assert await terminal.press("enter") == snapshot
        assert described() == {"users": None, "drop_pct": 1, "twice": None}
        assert "twice" in await terminal.press("c") and terminal.app.page.table.current.value == 29
        await terminal.press("escape", "u", "u")
        assert described() == {"users": None, "drop_pct": 2}


@pytest.mark.slow
async def test_the_sql_prompt_answers_and_explains(loaded, snapshot):
    async with console(loaded.workspace) as terminal:
        await terminal.press("7", "s")
        await terminal.type("SELECT * FROM kpis WHERE user = 23")
        await terminal.press("enter")
        assert "did not work" in await terminal.finish_job()
        await terminal.press("escape", "s")
        await terminal.type([*["backspace"] * 5, *"s = 23 ORDER BY cell"])
        await terminal.press("enter")
        assert await terminal.finish_job() == snapshot
