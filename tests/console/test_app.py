"""The frame of the console, driven by keys on a small dump."""

import re
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner
from rich.cells import cell_len

from console.app import all_bindings
from console.cli import cli
from console.screens.registry import PAGES
from console.widgets.dialogs import Picker
from tests.support import console


def small_network(names=("HILL_A", "HILL_B", "PORT_A"), hours=96):
    times = pd.date_range("2025-03-03", periods=hours, freq="h")
    daily_pattern = (2 - np.cos(times.hour / 24 * 2 * np.pi)).round(2)
    return pd.concat(
        pd.DataFrame(
            {"time": times, "site": name[:4], "cell": name, "dl_volume_gb": size * daily_pattern, "avg_cqi": size + 7}
        )
        for size, name in enumerate(names, 1)
    )


def load_small_network(cellwatch):
    cellwatch.load(small_network())


def load_wide_names(cellwatch):
    cellwatch.load(small_network(["基站_一", "Zürich", "plain"]))


@pytest.fixture
def loaded(prepared):
    return prepared(load_small_network)


def explanation(key_name):
    binding = all_bindings()[key_name]
    return binding.tooltip or binding.description


@pytest.mark.slow
async def test_an_empty_workspace_says_what_to_do_on_every_screen(workspace, snapshot):
    async with console(workspace) as terminal:
        assert terminal.text == snapshot
        for page in PAGES:
            text = await terminal.press(page.key, "enter", "j", "c", "i", "A")
            assert f"[{page.key} {page.title}]" in text
            assert "Press l to load" in text
    assert not workspace.folder.exists()


async def test_a_filter_narrows_the_rows_and_escape_drops_it(loaded):
    async with console(loaded.workspace) as terminal:
        await terminal.press("6", "slash")
        await terminal.type("port")
        assert "HILL" not in await terminal.press("enter") and "PORT_A" in terminal.text
        assert re.search("No row .*'portx'", await terminal.press("slash", "x", "enter"))
        assert "HILL_B" in await terminal.press("escape")


async def test_keys_can_be_rebound_and_the_help_follows(loaded):
    (loaded.workspace.folder / "settings.toml").write_text('[keys]\ncells.pick_kpi = "z"\nall.show_cells = "C"')
    async with console(loaded.workspace, size=(120, 24)) as terminal:
        assert "[6 Cells]" not in await terminal.press("6")
        assert f"z {all_bindings()['cells.pick_kpi'].description}" in await terminal.press("C")
        await terminal.press("p")
        assert not isinstance(terminal.app.screen, Picker)
        await terminal.press("z")
        assert isinstance(terminal.app.screen, Picker) and "avg_cqi" in terminal.text
    assert re.search(f"^cells.pick_kpi +z +{re.escape(explanation('cells.pick_kpi'))}", loaded("keys"), re.MULTILINE)
    (loaded.workspace.folder / "settings.toml").write_text('[keys]\ncells.pick_kpy = "z"')
    assert "Did you mean 'cells.pick_kpi'?" in loaded.refuses("keys")


@pytest.mark.slow
@pytest.mark.parametrize("ascii_only", [False, True])
async def test_wide_characters_keep_the_columns_straight(prepared, ascii_only):
    async with console(prepared(load_wide_names).workspace, ascii_only=ascii_only) as terminal:
        text = await terminal.press("6")
        assert len({cell_len(line.partition(" - ")[0]) for line in text.splitlines()[4:7]}) == 1
        assert all(screen.isascii() == ascii_only for screen in (text, await terminal.press("enter", "question_mark")))
        assert ("Zurich" if ascii_only else "Zürich") in text


@pytest.mark.slow
async def test_a_table_a_screen_and_a_row_can_be_saved_or_copied(cellwatch, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cellwatch.load(small_network(["=1+1", "HILL_B"]))
    async with console(cellwatch.workspace) as terminal:
        await terminal.press("6")
        for key, ending in (("T", "csv"), ("T", "xlsx"), ("P", "txt"), ("P", "svg")):
            await terminal.press(key)
            await terminal.type([*["backspace"] * 3, *ending])
            assert "Saved" in await terminal.press("enter")
        await terminal.press("y")
        assert terminal.app.clipboard.startswith("HILL_B\t4\t")
    saved = {path.suffix: path for path in tmp_path.glob("cells-*")}
    assert pd.read_csv(saved[".csv"])[["Cell", "Mean"]].to_numpy().tolist() == [["HILL_B", 4], ["'=1+1", 2]]
    sheet = openpyxl.load_workbook(saved[".xlsx"]).active
    assert (sheet["A3"].value, sheet["A3"].data_type, sheet["B3"].value) == ("=1+1", "s", 2)
    assert all("HILL_B" in saved[ending].read_text() for ending in (".txt", ".svg"))
    assert "http" not in re.sub(r"http://www\.w3\.org|https://www\.textualize\.io", "", saved[".svg"].read_text())
    assert (tmp_path / "cache/cellwatch/copied.txt").read_text().startswith("HILL_B")
    cellwatch("export", "kpis", "--output", "kpis.xlsx")
    assert pd.read_excel("kpis.xlsx", engine="openpyxl").shape == (2 * 96, 4)
    assert "file exists" in cellwatch.refuses("export", "kpis", "--output", saved[".csv"])


def test_the_shell_completes_commands_and_choices():
    def completed(*words):
        request = {
            "_CELLWATCH_COMPLETE": "bash_complete",
            "COMP_WORDS": " ".join(words),
            "COMP_CWORD": str(len(words) - 1),
        }
        return CliRunner().invoke(cli, prog_name="cellwatch", env=request).output.split()

    assert completed("cellwatch", "wa") == ["plain,warnings", "plain,watch"]
    assert completed("cellwatch", "export", "ep") == ["plain,episodes"]


@pytest.mark.slow
async def test_help_and_palette_offer_the_screens_keys(loaded):
    async with console(loaded.workspace) as terminal:
        assert explanation("cells.pick_kpi") in await terminal.press("6", "question_mark")
        assert "avg_cqi" not in await terminal.press("escape")
        await terminal.press("colon")
        await terminal.type("next kpi")
        assert "avg_cqi" in await terminal.press("enter") and terminal.app.screen is terminal.app.page


@pytest.mark.slow
async def test_markup_and_escapes_in_names_are_shown_as_text(cellwatch):
    cellwatch.load(small_network(["[red]A[/red]", "B\x1b[2J"]))
    async with console(cellwatch.workspace) as terminal:
        assert "[red]A[/red]  dl_volume_gb" in await terminal.press("6", "G")
        assert "B?[2J" in terminal.text


@pytest.mark.slow
async def test_keys_work_during_an_analysis_and_it_can_be_cancelled(cellwatch):
    cellwatch.load(small_network(hours=24 * 30))
    async with console(cellwatch.workspace, real_worker=True) as terminal:
        await terminal.pilot.press("A", "6")
        assert "X cancels" in terminal.text
        assert "[6 Cells]" in terminal.text
        await terminal.pilot.press("X")
        assert "X cancels" not in await terminal.finish_job()
        assert len(terminal.app.status.analyses) < 4


@pytest.mark.slow
@pytest.mark.parametrize("size", [(20, 6), (200, 60)])
async def test_the_console_works_in_a_tiny_and_in_a_huge_terminal(loaded, size):
    async with console(loaded.workspace, size) as terminal:
        assert "3 cells" in await terminal.press("6", "j", "7")


@pytest.mark.slow
def test_the_screens_import_no_numerical_library():
    modules = ", ".join(["console.cli", "console.app", *(entry.page.path.partition(":")[0] for entry in PAGES)])
    script = f"import sys, {modules}; print(*{{'numpy', 'pandas', 'pyarrow', 'sklearn'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
