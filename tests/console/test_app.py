"""The frame of the console, driven by keys on a small dump."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from console.screens.registry import PAGES
from tests.support import console


def small_network(names=("HILL_A", "HILL_B", "PORT_A"), hours=96):
    times = pd.date_range("2025-03-03", periods=hours, freq="h")
    rhythm = (2 - np.cos(times.hour / 24 * 2 * np.pi)).round(2)
    return pd.concat(
        pd.DataFrame(
            {"time": times, "site": name[:4], "cell": name, "dl_volume_gb": size * rhythm, "avg_cqi": size + 7}
        )
        for size, name in enumerate(names, 1)
    )


async def test_an_empty_workspace_says_what_to_do_on_every_screen(workspace, snapshot):
    async with console(workspace) as terminal:
        assert terminal.text == snapshot
        for key, page in enumerate(PAGES, 1):
            text = await terminal.press(str(key), "enter", "j", "c", "i", "A")
            assert f"[{key} {page.title}]" in text
            assert "Press l to load" in text
    assert not workspace.folder.exists()


async def test_cells_plots_any_kpi_of_any_cell(cellwatch, snapshot):
    cellwatch.load(small_network())
    async with console(cellwatch.workspace) as terminal:
        assert await terminal.press("6", "j") == snapshot
        assert "HILL_B  avg_cqi" in await terminal.press("p", *"cqi", "enter")
        assert "PORT_A  dl_volume_gb" in await terminal.press("G", "right")
        assert "over the 36 h to 6 Mar 05:00" in await terminal.press("plus", "left_square_bracket")


async def test_a_filter_narrows_the_rows_and_escape_drops_it(cellwatch):
    cellwatch.load(small_network())
    async with console(cellwatch.workspace) as terminal:
        assert "HILL" not in await terminal.press("6", "slash", *"port", "enter")
        assert "No row holds 'portx'" in await terminal.press("slash", "x", "enter")
        assert "HILL_B" in await terminal.press("escape")


async def test_help_and_palette_offer_the_screens_keys(cellwatch):
    cellwatch.load(small_network())
    async with console(cellwatch.workspace) as terminal:
        assert "Pick a KPI by its name" in await terminal.press("6", "question_mark")
        assert "HILL_A  avg_cqi" in await terminal.press("escape", "colon", *"next kpi", "enter")


async def test_markup_and_escapes_in_names_are_shown_as_text(cellwatch):
    cellwatch.load(small_network(["[red]A[/red]", "B\x1b[2J"]))
    async with console(cellwatch.workspace) as terminal:
        assert "[red]A[/red]  dl_volume_gb" in await terminal.press("6", "G")
        assert "B?[2J" in terminal.text


async def test_keys_work_during_an_analysis_and_it_can_be_cancelled(cellwatch):
    cellwatch.load(small_network(hours=24 * 30))
    async with console(cellwatch.workspace) as terminal:
        await terminal.pilot.press("A", "6")
        assert "X cancels" in terminal.text
        assert "[6 Cells]" in terminal.text
        await terminal.pilot.press("X")
        assert "X cancels" not in await terminal.finish_job()
        assert len(terminal.app.status.analyses) < 4


@pytest.mark.parametrize("size", [(20, 6), (200, 60)])
async def test_any_size_of_terminal_is_survived(cellwatch, size):
    cellwatch.load(small_network())
    async with console(cellwatch.workspace, size) as terminal:
        assert "3 cells" in await terminal.press("6", "j", "7")


def test_the_screens_import_no_numerical_library():
    modules = ", ".join(["console.cli", "console.app", *(f"console.screens.{page.name}" for page in PAGES)])
    script = f"import sys, {modules}; print(*{{'numpy', 'pandas', 'pyarrow', 'sklearn'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
