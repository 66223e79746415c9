"""`cellwatch doctor`"""

import click

from console.commands.common import json_option, with_workspace
from console.commands.output import labelled, report
from console.jobs.maintenance.doctor import FAULT, OK, run_checks
from storage.workspace import Workspace, settings


@click.command("doctor")
@click.option("--drop-damaged", is_flag=True, help="Drop the KPI files that are missing or damaged.")
@json_option
@with_workspace
def command(workspace: Workspace, drop_damaged: bool, as_json: bool) -> None:
    """Check the libraries, the terminal and the workspace, and make safe repairs. Status 1 means a fault."""
    findings = run_checks(workspace, _check_keys, drop_damaged=drop_damaged)
    lines = (labelled(row.subject, row.text if row.state == OK else f"{row.state}: {row.text}") for row in findings)
    report(lines, findings, as_json)
    if any(finding.state == FAULT for finding in findings):
        raise SystemExit(1)


def _check_keys(workspace: Workspace) -> None:
    from console.app import checked_keymap

    with workspace.reading() as session:
        checked_keymap(settings.read_section(session, "keys"))
