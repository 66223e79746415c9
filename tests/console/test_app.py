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

from console.cli import cli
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


async def test_a_filter_narrows_the_rows_and_escape_drops_it(cellwatch):
    cellwatch.load(small_network())
    async with console(cellwatch.workspace) as terminal:
        assert "HILL" not in await terminal.press("6", "slash", *"port", "enter")
        assert "No row holds 'portx'" in await terminal.press("slash", "x", "enter")
        assert "HILL_B" in await terminal.press("escape")


async def test_keys_can_be_rebound_and_the_help_follows(cellwatch):
    cellwatch.load(small_network())
    (cellwatch.workspace.folder / "settings.toml").write_text('[keys]\ncells.pick_kpi = "z"\nall.show_cells = "C"')
    async with console(cellwatch.workspace) as terminal:
        assert "[6 Cells]" not in await terminal.press("6")
        assert "z KPI" in await terminal.press("C")
        assert "Rank by which" not in await terminal.press("p")
        assert "Rank by which" in await terminal.press("z")
    assert re.search(r"^cells.pick_kpi +z +Pick a KPI", cellwatch("keys"), re.MULTILINE)
    (cellwatch.workspace.folder / "settings.toml").write_text('[keys]\ncells.pick_kpy = "z"')
    assert "Did you mean 'cells.pick_kpi'?" in cellwatch.refuses("keys")


@pytest.mark.parametrize("ascii_only", [False, True])
async def test_wide_characters_keep_the_columns_straight(cellwatch, ascii_only):
    cellwatch.load(small_network(["基站_一", "Zürich", "plain"]))
    async with console(cellwatch.workspace, ascii_only=ascii_only) as terminal:
        text = await terminal.press("6")
        assert len({cell_len(line.partition(" - ")[0]) for line in text.splitlines()[4:7]}) == 1
        assert all(screen.isascii() == ascii_only for screen in (text, await terminal.press("enter", "question_mark")))
        assert ("Zurich" if ascii_only else "Zürich") in text


async def test_a_table_a_screen_and_a_row_can_be_taken_away(cellwatch, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cellwatch.load(small_network(["=1+1", "HILL_B"]))
    async with console(cellwatch.workspace) as terminal:
        await terminal.press("6")
        for key, ending in (("T", "csv"), ("T", "xlsx"), ("P", "txt"), ("P", "svg")):
            await terminal.press(key, *["backspace"] * 3)
            await terminal.type(ending)
            assert "Saved" in await terminal.press("enter")
        await terminal.press("y")
        assert terminal.app.clipboard.startswith("HILL_B\t4\t")
    saved = {path.suffix: path for path in tmp_path.glob("cells-*")}
    assert pd.read_csv(saved[".csv"])[["Cell", "Mean"]].to_numpy().tolist() == [["HILL_B", 4], ["'=1+1", 2]]
    sheet = openpyxl.load_workbook(saved[".xlsx"]).active
    assert (sheet["A3"].value, sheet["A3"].data_type, sheet["B3"].value) == ("=1+1", "s", 2)
    assert all("HILL_B" in saved[ending].read_text() for ending in (".txt", ".svg"))
    assert "http" not in saved[".svg"].read_text().replace("http://www.w3.org", "").replace(
        "https://www.textualize.io", ""
    )
    assert (tmp_path / "cache/cellwatch/copied.txt").read_text().startswith("HILL_B")
    cellwatch("export", "kpis", "--output", "kpis.xlsx")
    assert pd.read_excel("kpis.xlsx", engine="openpyxl").shape == (2 * 96, 4)
    assert "file exists" in cellwatch.refuses("export", "kpis", "--output", saved[".csv"])


def test_the_shell_completes_commands_and_choices():
    def completed(*words):
        asking = {
            "_CELLWATCH_COMPLETE": "bash_complete",
            "COMP_WORDS": " ".join(words),
            "COMP_CWORD": str(len(words) - 1),
        }
        return CliRunner().invoke(cli, prog_name="cellwatch", env=asking).output.split()

    assert completed("cellwatch", "wa") == ["plain,warnings", "plain,watch"]
    assert completed("cellwatch", "export", "ep") == ["plain,episodes"]


async def test_help_and_palette_offer_the_screens_keys(cellwatch):
    cellwatch.load(small_network())
    async with console(cellwatch.workspace) as terminal:
        assert "Pick a KPI by its name" in await terminal.press("6", "question_mark")
        assert "Lowest avg_cqi" in await terminal.press("escape", "colon", *"next kpi", "enter")


async def test_markup_and_escapes_in_names_are_shown_as_text(cellwatch):
    cellwatch.load(small_network(["[red]A[/red]", "B\x1b[2J"]))
    async with console(cellwatch.workspace) as terminal:
        assert "[red]A[/red]  dl_volume_gb" in await terminal.press("6", "G")
        assert "B?[2J" in terminal.text


async def test_keys_work_during_an_analysis_and_it_can_be_cancelled(cellwatch):
    cellwatch.load(small_network(hours=24 * 30))
    async with console(cellwatch.workspace, real_worker=True) as terminal:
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
    modules = ", ".join(["console.cli", "console.app", *(entry.page.path.partition(":")[0] for entry in PAGES)])
    script = f"import sys, {modules}; print(*{{'numpy', 'pandas', 'pyarrow', 'sklearn'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
