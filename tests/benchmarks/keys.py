"""From a key to its paint on 5,000 simulated cells, beside a bare Textual table: python -m tests.benchmarks.keys"""

import asyncio
import statistics
import tempfile
import time
from pathlib import Path

from textual import events
from textual.app import App
from textual.widgets import DataTable

from console.screens.registry import PAGES
from console.screens.saving import screen_text
from sample_data.simulator import simulate
from storage.workspace import Workspace
from tests.benchmarks.measuring import cellwatch, print_table
from tests.support import console

FILLED = {"network": "rrc_success_pct"}
CELLS, MOVES, ROUNDS = 5_000, 15, 5


class Bare(App):
    def compose(self):
        yield DataTable(cursor_type="row")

    def on_mount(self):
        self.query_one(DataTable).add_columns(*"ABCDE")
        self.query_one(DataTable).add_rows([f"CELL_{row}", row, row, row, "some words"] for row in range(CELLS))


async def seconds_to_paint(app, key, is_shown=lambda: True):
    """To the end of the first paint after which `is_shown`, with the terminal's bytes rendered."""
    painted, display = asyncio.Event(), app._display

    def spy(screen, update):
        display(screen, update)
        if update is not None and not painted.is_set():
            update.render_segments(app.console)
            if is_shown():
                ends.append(time.perf_counter())
                painted.set()

    app._display, ends, began = spy, [], time.perf_counter()
    app.post_message(events.Key(key, key if len(key) == 1 else None))
    await asyncio.wait_for(painted.wait(), 30)
    del app._display
    await asyncio.sleep(0.6)  # for the plot, which follows
    return ends[0] - began


async def seconds_to_move(app):
    return statistics.median([await seconds_to_paint(app, key) for key in ("down", "up") * MOVES])


async def rows(workspace):
    async with Bare().run_test(size=(80, 24)) as pilot:
        await pilot.pause()
        bare = await seconds_to_move(pilot.app)
    async with console(workspace) as terminal:
        app, first, again, moves = terminal.app, {}, {}, {}
        for turn in range(ROUNDS):
            for page in PAGES[::-1]:

                def is_shown(page=page):
                    text = screen_text(app.screen)
                    return f"[{page.key} {page.title}]" in text and FILLED.get(page.name, "") in text

                (again if turn else first).setdefault(page, []).append(await seconds_to_paint(app, page.key, is_shown))
                await terminal.settle()
                if not turn and len(getattr(app.focused, "rows", ())) > 1:
                    moves[page] = f"{await seconds_to_move(app) / bare:.1f} x"
        for key, title in (("enter", "Region"), ("enter", "Site"), ("enter", "Cell ")):
            seconds = await seconds_to_paint(app, key, lambda title=title: f"   {title}" in screen_text(app.screen))
            print(f"Drilling down to {title.strip().lower()}s: {seconds:.2f} s, {seconds / bare:.0f} x")
            await terminal.settle()
    print(f"The Network screen first fills in {first[PAGES[0]][0]:.2f} s.")
    print(f"A bare table moves a row in {1000 * bare:.1f} ms.")
    return [
        (
            page.title,
            moves.get(page, ""),
            *(f"{statistics.median(times[page]) / bare:.1f} x" for times in (again, first)),
        )
        for page in PAGES
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        simulate(sites=-(-CELLS // 3), days=29).write_csv(folder / "simulated.csv")
        cellwatch(folder / "workspace", "load", folder / "simulated.csv")
        cellwatch(folder / "workspace", "analyze")
        table = asyncio.run(rows(Workspace(folder / "workspace")))
        print_table(("Screen", "Moving a row", "Changing to it", "The first time"), table)
