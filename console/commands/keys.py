"""`cellwatch keys`"""

import click

from console.commands.common import json_option, with_workspace
from console.commands.output import report
from console.text import table_lines
from storage.workspace import Workspace, settings


@click.command("keys")
@json_option
@with_workspace
def command(workspace: Workspace, as_json: bool) -> None:
    """List the console's keys, with the names by which [keys] in settings.toml rebinds them."""
    from console.app import all_bindings, checked_keymap

    with workspace.reading() as session:
        keymap = checked_keymap(settings.read_section(session, "keys"))
    rows = [(name, keymap.get(name, key.key), key.tooltip or key.description) for name, key in all_bindings().items()]
    facts = [{"name": name, "keys": keys, "does": does} for name, keys, does in rows]
    report(table_lines(("Name", "Keys", "Does"), rows), facts, as_json)
