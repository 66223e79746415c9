"""`cellwatch doctor`"""

import click

from console.commands.common import json_option, with_workspace
from console.commands.output import labelled, report
from console.jobs.maintenance.doctor import FAULT, OK, examine
from storage.workspace import Workspace, settings


@click.command("doctor")
@click.option("--drop-damaged", is_flag=True, help="Go on without the KPI files that are missing or damaged.")
@json_option
@with_workspace
def command(workspace: Workspace, drop_damaged: bool, as_json: bool) -> None:
    """Check the libraries, the terminal and the workspace, and repair what is safe to. Status 1 means a fault."""
    findings = examine(workspace, _check_keys, drop_damaged=drop_damaged)
    lines = (labelled(one.subject, f"{one.state}: " * (one.state != OK) + one.text) for one in findings)
    report(lines, findings, as_json)
    if any(one.state == FAULT for one in findings):
        raise SystemExit(1)


def _check_keys(workspace: Workspace) -> None:
    from console.app import checked_keymap

    with workspace.reading() as session:
        checked_keymap(settings.read_section(session, "keys"))
