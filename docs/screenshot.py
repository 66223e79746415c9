"""Take the README's screenshot. From the top of the checkout: .venv/bin/python -m docs.screenshot"""

import asyncio
import re
import tempfile
from pathlib import Path

from analytics.progress import silent
from console.jobs import demo
from storage.workspace import Workspace
from tests.support import console


async def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(Path(folder))
        demo.prepare(workspace, silent)
        async with console(workspace) as terminal:
            picture = terminal.app.export_screenshot(title="cellwatch demo (simulated network)")
    # Without its web fonts, the picture makes no connection when it is viewed.
    offline = re.sub(r"@font-face \{.*?\}", "", picture, flags=re.DOTALL)
    offline = offline.replace("<svg ", '<svg xml:space="preserve" ', 1)  # some viewers drop leading spaces
    (Path(__file__).parent / "images" / "triage.svg").write_text(offline, encoding="utf-8")


if __name__ == "__main__":
    asyncio.run(main())
