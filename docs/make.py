"""Write the screenshots and the generated reference. From the top of the checkout: .venv/bin/python -m docs.make"""

import asyncio
import inspect
import sys
import tempfile
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import click

from analytics.core.progress import silent
from console.app import all_bindings
from console.cli import cli
from console.jobs import demo
from console.screens.registry import PAGES
from console.screens.saving import screen_picture
from storage.workspace import Workspace
from tests.support import console

DOCS = Path(__file__).parent
GENERATED = "<!-- Generated from the code by `python -m docs.make`. -->"
SHARED_OPTIONS = ("--workspace", "--dataset", "--verbose")


def keys_page() -> str:
    """Every key, by screen."""
    lines = [
        "# Keys",
        "",
        GENERATED,
        "",
        "`cellwatch keys` lists the same. `all`, `screen` and `table` hold everywhere.",
    ]
    lines.append("Use a key's name to [rebind it](settings.md).")
    for screen, bindings in groupby(all_bindings().values(), lambda binding: binding.id.partition(".")[0]):
        lines += ["", f"## {screen}", "", "| Keys | Does | Name |", "| --- | --- | --- |"]
        lines += (f"| `{key.key}` | {key.tooltip or key.description} | `{key.id}` |" for key in bindings)
    return "\n".join([*lines, ""])


def commands_page() -> str:
    """Every command, with its help and options."""
    commands = list(_with_subcommands(click.Context(cli, info_name="cellwatch")))
    lines = [
        "# Commands",
        "",
        GENERATED,
        "",
        "A command's `--help` says the same. See also [Scripting](scripting.md).",
    ]
    lines += ["", "| Command | Does |", "| --- | --- |"]
    for context in commands:
        if context.parent is commands[0]:
            name = context.info_name
            lines.append(f"| [{name}](#cellwatch-{name}) | {_cell(context.command.get_short_help_str(200))} |")
    for context in commands:
        lines += ["", f"## {context.command_path}", "", *_command_lines(context)]
    return "\n".join([*lines, ""])


def _with_subcommands(context: click.Context) -> Iterator[click.Context]:
    yield context
    if isinstance(group := context.command, click.Group):
        for name in group.list_commands(context):
            yield from _with_subcommands(click.Context(group.get_command(context, name), context, name))


def _command_lines(context: click.Context) -> Iterator[str]:
    command = context.command
    yield f"`{' '.join([context.command_path, *command.collect_usage_pieces(context)])}`"
    for text in filter(None, (command.help, command.epilog)):
        yield from ("", inspect.cleandoc(text))
    records = [record for parameter in command.params if (record := parameter.get_help_record(context))]
    shared = [flags.split()[0] for flags, _ in records if context.parent and flags.split()[0] in SHARED_OPTIONS]
    if own := [(flags, help) for flags, help in records if flags.split()[0] not in shared]:
        yield from ("", "| Option | Meaning |", "| --- | --- |")
        yield from (f"| `{_cell(flags)}` | {_cell(help)} |" for flags, help in own)
    if shared:
        yield from ("", f"It also takes {', '.join(f'`{flag}`' for flag in shared)}.")


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


async def take_screenshots() -> None:
    """Save the main screens, on the demo."""
    with tempfile.TemporaryDirectory() as folder:
        demo.prepare(workspace := Workspace(Path(folder)), silent)
        async with console(workspace) as terminal:
            for name, keys in {**{page.name: [page.key] for page in PAGES[:-1]}, "leagram": ["2", "v"]}.items():
                await terminal.press(*keys)
                picture = screen_picture(terminal.app.page, "cellwatch demo (simulated network)")
                (DOCS / "images" / f"{name}.svg").write_text(picture, encoding="utf-8")


if __name__ == "__main__":
    (DOCS / "reference/keys.md").write_text(keys_page(), encoding="utf-8")
    (DOCS / "reference/commands.md").write_text(commands_page(), encoding="utf-8")
    if "--no-screenshots" not in sys.argv:
        asyncio.run(take_screenshots())
