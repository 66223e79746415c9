"""Write the screenshots and keys.md. From the top of the checkout: .venv/bin/python -m docs.make"""

import asyncio
import tempfile
from itertools import groupby
from pathlib import Path

from analytics.core.progress import silent
from console.app import all_bindings
from console.jobs import demo
from console.screens.registry import PAGES
from console.screens.saving import screen_picture
from storage.workspace import Workspace
from tests.support import console

DOCS = Path(__file__).parent


def keys_page() -> str:
    lines = ["# Keys", "", "As `cellwatch keys` lists them. `all`, `screen` and `table` hold everywhere."]
    for screen, bindings in groupby(all_bindings().items(), lambda pair: pair[0].partition(".")[0]):
        lines += ["", f"## {screen}", "", "| Keys | Does | Name |", "| --- | --- | --- |"]
        lines += (f"| `{one.key}` | {one.tooltip or one.description} | `{name}` |" for name, one in bindings)
    return "\n".join([*lines, ""])


async def take_screenshots() -> None:
    with tempfile.TemporaryDirectory() as folder:
        demo.prepare(workspace := Workspace(Path(folder)), silent)
        async with console(workspace) as terminal:
            for page in PAGES[:-1]:
                await terminal.press(page.key)
                picture = screen_picture(terminal.app.page, "cellwatch demo (simulated network)")
                (DOCS / "images" / f"{page.name}.svg").write_text(picture, encoding="utf-8")


if __name__ == "__main__":
    (DOCS / "keys.md").write_text(keys_page(), encoding="utf-8")
    asyncio.run(take_screenshots())
