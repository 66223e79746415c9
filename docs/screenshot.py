"""Take the README's screenshot. From the top of the checkout: .venv/bin/python -m docs.screenshot"""

import asyncio
import tempfile
from pathlib import Path

from analytics.progress import silent
from console.jobs import demo
from console.screens.keeping import screen_picture
from storage.workspace import Workspace
from tests.support import console


async def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(Path(folder))
        demo.prepare(workspace, silent)
        async with console(workspace) as terminal:
            picture = screen_picture(terminal.app.page, "cellwatch demo (simulated network)")
    (Path(__file__).parent / "images" / "triage.svg").write_text(picture, encoding="utf-8")


if __name__ == "__main__":
    asyncio.run(main())
