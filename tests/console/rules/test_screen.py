"""Appraising rules by keys."""

import re

import pytest

from tests.console.rules.networks import network, states
from tests.support import console


@pytest.mark.slow
async def test_a_healthy_cell_has_no_rules(cellwatch):
    cellwatch.load(network([], ["HILL_A"]))
    cellwatch("rules", "mine")
    assert cellwatch.export("episodes").empty
    async with console(cellwatch.workspace) as terminal:
        assert "No episode was found" in await terminal.press("5", "w", "s", "enter", "right", "c")


async def test_the_screen_shows_rules_episodes_and_a_plot(mined, snapshot):
    async with console(mined.workspace) as terminal:
        assert await terminal.press("5") == snapshot
        assert "HILL_B  ho_success_pct" in await terminal.press("enter", "j")
        assert "PORT_A  dl_volume_gb (GB)  2 of 2" in await terminal.press("escape", "G", "right")
        assert "handover failure" in await terminal.press("i")


@pytest.mark.slow
async def test_verdicts_move_on_reach_triage_and_outlast_the_console(mined, snapshot):
    async with console(mined.workspace) as terminal:
        assert "1 critical" in await terminal.press("5", "s")
        assert await terminal.press("1", "w") == snapshot
        triage = await terminal.press("1")
        assert "CRIT         HILL_A" in triage
        assert "HILL_B" not in triage
    async with console(mined.workspace) as terminal:
        assert re.search("2 of 3 rules.* 83% of 6", await terminal.press("5"))
        assert "HILL_B  erab_drop_pct" in await terminal.press("u")
    assert states(mined) == ["assigned", "unappraised", "unappraised"]


@pytest.mark.slow
async def test_quick_keys_each_meet_the_next_rule(mined):
    mined.load(network(days=13))  # so that no fault goes on, and nothing is asked
    mined("rules", "mine")
    async with console(mined.workspace) as terminal:
        await terminal.press("5")
        await terminal.type("www")
        await terminal.settle()
    assert states(mined) == ["whitelisted"] * 3


@pytest.mark.slow
async def test_an_alert_opens_on_its_rule_and_episode(mined):
    async with console(mined.workspace) as terminal:
        assert "HILL_B  erab_drop_pct" in await terminal.press("G", "enter")
        assert "[5 Rules]" in terminal.text
        assert "[1 Triage]" in await terminal.press("escape")


@pytest.mark.slow
async def test_marked_rules_are_listed_together_and_combined_after_a_preview(mined, snapshot):
    async with console(mined.workspace) as terminal:
        assert (await terminal.press("5", "space", "G", "space")).count("[rule 1]") == 2
        assert await terminal.press("m") == snapshot
        assert "Handovers failing, whatever the load" in await terminal.press("y")
        await terminal.press("u")
        assert states(mined) == ["unappraised"] * 3
        await terminal.press("U")
    assert mined.export("rules")["count"].tolist() == [4, 2]


@pytest.mark.slow
async def test_a_response_is_filled_in_and_a_mistake_loses_nothing(mined, snapshot):
    async with console(mined.workspace) as terminal:
        await terminal.press("5", "e")
        await terminal.type("Bad neighbour")
        await terminal.press("up")
        await terminal.type("; webhok x")
        assert await terminal.press("enter") == snapshot
        await terminal.type(["up", *["backspace"] * 10, "enter"])
        assert "Bad neighbour: Handovers failing" in terminal.text
        assert "noc  Rule 1 is major" in await terminal.press("h")


@pytest.mark.slow
async def test_a_split_says_why_one_part_wins(mined):
    async with console(mined.workspace) as terminal:
        assert re.search("Rule 4 gains 4 .* 1 and 3", await terminal.press("5", "G", "x", "enter"))
        assert "0 of 1" in await terminal.press("y")
        screen = await terminal.press("G", "s", "2", "y", "G", "i")
        in_dialog = " ".join(line.split("│")[1].strip() for line in screen.splitlines() if line.count("│") > 1)
        assert "rule 4: it is appraised" in in_dialog
