"""The manual against the code."""

import re
import shlex
from pathlib import Path

import click
import pytest

from console.cli import cli
from docs.make import commands_page, keys_page
from storage.workspace.settings import SECTIONS, TEMPLATE

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text(encoding="utf-8") for path in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])}
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda path: f"{path.parent.name}-{path.stem}")


def examples(page):
    """The `cellwatch` commands in its blocks of code, as arguments."""
    lines = "\n".join(re.findall(r"```\w*\n(.*?)```", PAGES[page], re.DOTALL))
    return [shlex.split(line, comments=True) for line in re.findall(r"^cellwatch (.*)", lines, re.MULTILINE)]


def test_the_generated_reference_is_up_to_date():
    assert PAGES[ROOT / "docs/reference/commands.md"] == commands_page(), "Run: python -m docs.make"
    assert PAGES[ROOT / "docs/reference/keys.md"] == keys_page(), "Run: python -m docs.make"


def test_every_setting_is_listed():
    listed = PAGES[ROOT / "docs/reference/settings.md"]
    assert set(re.findall(r"`\[(\w+)", listed)) == set(SECTIONS)
    for section, keys in SECTIONS.items():
        assert all(f"`[{section}]` `{key}`" in listed and f"# {key} = " in TEMPLATE for key in keys or ())


@every_page
def test_every_command_and_option_that_is_named_exists(page):
    for words in [*examples(page), *map(str.split, re.findall(r"`cellwatch ([^`]+)`", PAGES[page]))]:
        command = cli
        for word in words:
            if word.startswith("--"):
                assert any(word in (*option.opts, *option.secondary_opts) for option in command.params), words
            elif isinstance(command, click.Group):
                command = command.get_command(None, word) or command
        assert command is not cli or words[0].startswith(("-", "FILE", "[OPTIONS]")), words


@every_page
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = page.parent / (name or page.name)
        assert target.exists()
        titles = re.findall(r"^#+ (.*)", PAGES.get(target.resolve(), ""), re.MULTILINE)
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
