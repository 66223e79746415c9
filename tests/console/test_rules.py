"""Appraising rules by command and by keys, and what that does to the alerts."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from tests.support import console

HANDOVERS, DROPS, CROWD = {"ho_success_pct": 61}, {"erab_drop_pct": 8}, {"dl_volume_gb": 40}
FAULTS = [
    ("HILL_A", "2025-03-11 10:00", HANDOVERS),
    ("HILL_B", "2025-03-12 15:00", HANDOVERS),
    ("PORT_A", "2025-03-14 21:00", {**HANDOVERS, "dl_volume_gb": 0.1}),
    ("HILL_A", "2025-03-14 21:00", HANDOVERS),
    ("HILL_B", "2025-03-14 09:00", DROPS),
    ("PORT_A", "2025-03-11 09:00", DROPS),
]


def network(faults=FAULTS, cells=("HILL_A", "HILL_B", "PORT_A"), days=12):
    """Each fault lasts three hours. Twelve days end on 14 March."""
    times = pd.date_range("2025-03-03", periods=24 * days, freq="h")
    usual = {"dl_volume_gb": (3 - np.cos(times.hour / 12 * np.pi)).round(2), "ho_success_pct": 99.5}
    frame = pd.concat(
        [pd.DataFrame({"time": times, "cell": cell, **usual, "erab_drop_pct": 0.1}) for cell in cells],
        ignore_index=True,
    )
    for cell, start, values in faults:
        during = (frame["cell"] == cell) & frame["time"].isin(pd.date_range(start, periods=3, freq="h"))
        frame.loc[during, list(values)] = list(values.values())
    return frame


@pytest.fixture
def mined(cellwatch):
    cellwatch.load(network())
    cellwatch("rules", "mine")
    return cellwatch


def queue(cellwatch):
    alerts = cellwatch.export("alerts").query("state == 'open'")
    return dict(zip(alerts["cell"], alerts["severity"], strict=True))


def states(cellwatch):
    return cellwatch.export("rules").sort_values("rule")["state"].tolist()


def test_mining_exports_episodes_and_their_rules(mined):
    assert mined.export("rules")[["rule", "condition", "count", "state"]].to_numpy().tolist() == [
        [1, "Handovers failing", 3, "unappraised"],
        [2, "Calls dropping", 2, "unappraised"],
        [3, "Handovers failing, traffic down", 1, "unappraised"],
    ]
    episodes = mined.export("episodes")
    assert set(zip(episodes["cell"], episodes["start"], strict=True)) == {(c, pd.Timestamp(t)) for c, t, _ in FAULTS}
    assert (episodes["end"] - episodes["start"] == pd.Timedelta(hours=2)).all()


def test_only_ongoing_and_recent_episodes_raise_alerts(mined):
    assert queue(mined) == {"HILL_A": "major", "PORT_A": "major", "HILL_B": "minor"}
    assert set(mined.export("alerts")["text"]) >= {
        "Handover success 61%, usually 99.5 (rule 1, seen 3x)",
        "Over after 3 h: E-RAB drop 8%, usually 0.1 (rule 2, seen 2x)",
    }


def test_a_verdict_changes_the_alerts_and_undo_restores_them(mined):
    before = mined.export("alerts")
    mined("rules", "assign", 1, "critical")
    assert queue(mined)["HILL_A"] == "critical"
    mined("rules", "whitelist", 1)
    assert "HILL_A" not in queue(mined)
    assert "Rule 1 is critical" in mined("rules", "undo")
    mined("rules", "undo")
    pd.testing.assert_frame_equal(mined.export("alerts"), before)
    assert "no verdict to undo" in mined.refuses("rules", "undo")
    assert "no rule 9" in mined.refuses("rules", "whitelist", 9)


def test_ids_and_verdicts_outlast_new_data_and_new_kpis(mined):
    mined("rules", "whitelist", 2)
    crowds = [(cell, f"2025-03-{day} 12:00", CROWD) for cell in ("HILL_A", "PORT_A") for day in (17, 18)]
    mined.load(network([*FAULTS, *crowds, ("HILL_B", "2025-03-18 21:00", DROPS)], days=16).assign(avg_cqi=9.5))
    mined("rules", "mine")
    rules = json.loads(mined("rules", "list", "--json"))
    assert [(rule["id"], rule["sentence"], rule["appraised"]) for rule in rules[:3]] == [
        (4, "Traffic up", False),
        (1, "Handovers failing", False),
        (2, "Calls dropping", True),
    ]
    assert queue(mined) == {}


def test_a_burst_on_many_cells_takes_three_rows_of_the_queue(cellwatch):
    cells = [f"C{number}" for number in range(30)]
    cellwatch.load(network([(cell, "2025-03-14 21:00", DROPS) for cell in cells], cells))
    cellwatch("rules", "mine")
    texts = cellwatch.export("alerts")["text"]
    assert len(texts) == 3
    assert texts.str.startswith("28 more cells: Calls dropping").sum() == 1


async def test_a_healthy_cell_has_no_rules(cellwatch):
    cellwatch.load(network([], ["HILL_A"]))
    cellwatch("rules", "mine")
    assert cellwatch.export("episodes").empty
    async with console(cellwatch.workspace) as terminal:
        assert "No cell has left its usual band" in await terminal.press("5", "w", "s", "enter", "right", "c")


async def test_the_screen_shows_rules_episodes_and_a_plot(mined, snapshot):
    async with console(mined.workspace) as terminal:
        assert await terminal.press("5") == snapshot
        assert "HILL_B  ho_success_pct" in await terminal.press("enter", "j")
        assert "PORT_A  dl_volume_gb (GB)  2 of 2" in await terminal.press("escape", "G", "right")
        assert "Every other" in await terminal.press("i")


async def test_verdicts_move_on_reach_triage_and_outlast_the_console(mined, snapshot):
    async with console(mined.workspace) as terminal:
        assert "1 critical" in await terminal.press("5", "s")
        assert await terminal.press("1", "w") == snapshot
        triage = await terminal.press("1")
        assert "CRIT  HILL_A" in triage
        assert "HILL_B" not in triage
    async with console(mined.workspace) as terminal:
        assert "2 of 3 rules appraised, 83% of 6 episodes covered" in await terminal.press("5")
        assert "HILL_B  erab_drop_pct" in await terminal.press("u")
    assert states(mined) == ["assigned", "unappraised", "unappraised"]


async def test_quick_keys_each_meet_the_next_rule(mined):
    async with console(mined.workspace) as terminal:
        await terminal.press("5")
        await terminal.type("www")
        await terminal.settle()
    assert states(mined) == ["whitelisted"] * 3


async def test_an_alert_opens_on_its_rule_and_episode(mined):
    async with console(mined.workspace) as terminal:
        assert "HILL_B  erab_drop_pct" in await terminal.press("G", "enter")
        assert "[5 Rules]" in terminal.text
        assert "[1 Triage]" in await terminal.press("escape")


def test_a_verdict_does_not_import_pandas(mined):
    script = (
        "import sys, console.screens.rules; from console.cli import cli;"
        "cli(['rules', 'whitelist', '1'], standalone_mode=False); sys.exit('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
    assert states(mined)[0] == "whitelisted"
