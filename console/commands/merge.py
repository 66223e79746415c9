"""`cellwatch merge`"""

from pathlib import Path

import click

from analytics.core import wording
from console.commands.common import json_option, with_workspace
from console.commands.output import report
from console.jobs.maintenance.merging import merge
from storage.workspace import Workspace
from storage.workspace.disk import user_path


@click.command("merge")
@click.argument("path", type=click.Path(path_type=Path))
@click.option("--take-theirs", is_flag=True, help="In a conflict over a rule, take theirs. Default: keep yours.")
@json_option
@with_workspace
def command(workspace: Workspace, path: Path, take_theirs: bool, as_json: bool) -> None:
    """Bring in the verdicts, notes and silences from a laptop's backup, or from its workspace folder."""
    merged = merge(workspace, user_path(path), take_theirs=take_theirs)
    rules, handlings = sum(one.rules for one in merged), sum(one.handlings for one in merged)
    said = f"Merged {wording.count(rules, 'rule')} and {wording.count(handlings, 'step')} on alerts."
    lines = [line for one in merged for line in (*one.conflicts, *one.remarks)]
    hint = ["--take-theirs takes their side."] * any(line.endswith("Yours is kept.") for line in lines)
    report([said if rules or handlings else "Nothing new to merge.", *lines, *hint], merged, as_json)
