"""The `cellwatch` command."""

import gc
import importlib
import sys
from pathlib import Path
from typing import Any

import click

from analytics.errors import AnalysisError
from console.commands.common import WORKSPACE_HELP, chosen_workspace, dataset_option
from console.text import printable
from storage.errors import StorageError

COMMANDS = (
    "demo",
    "load",
    "loads",
    "kpis",
    "inventory",
    "dictionary",
    "analyze",
    "status",
    "alerts",
    "cells",
    "drift",
    "hotspots",
    "warnings",
    "rules",
    "report",
    "watch",
    "export",
    "sql",
    "keys",
    "doctor",
    "backup",
    "restore",
    "compact",
    "share",
    "pack",
    "merge",
)
"""Each is `command` in the module of that name in `console.commands`, imported when it is used."""


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return importlib.import_module(f"console.commands.{cmd_name}").command if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (AnalysisError, StorageError, ImportError) as error:
            raise click.ClickException(printable(str(error), lines=True)) from error


@click.group(
    "cellwatch", cls=Commands, invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.option("--workspace", type=click.Path(path_type=Path, readable=False), metavar="FOLDER", help=WORKSPACE_HELP)
@dataset_option
@click.option("--ascii", "ascii_only", is_flag=True, envvar="CELLWATCH_ASCII", help="Draw the console in plain ASCII.")
@click.option("--read-only", is_flag=True, envvar="CELLWATCH_READ_ONLY", help="Change nothing in the workspace.")
@click.option("--progress-lines", is_flag=True, hidden=True, help="Report progress as JSON lines, for the console.")
@click.version_option(package_name="cellwatch", prog_name="cellwatch")
@click.pass_context
def cli(context: click.Context, /, workspace: Path | None, dataset: str | None, progress_lines: bool, **_: Any) -> None:
    """Watch a mobile network's KPIs: what is wrong now, what fails next, which cells turn hot, and whether the
    capacity forecast still holds.

    With no command, this opens the console.
    """
    if progress_lines:
        from console.worker import end_with_parent

        end_with_parent()
    if context.invoked_subcommand is None:
        from console.commands.open_console import open_console

        open_console(chosen_workspace(workspace), dataset)


def main() -> None:
    try:
        cli(prog_name="cellwatch")
    except Exception as error:
        from console.crashes import log_crash

        cause = printable(f"{type(error).__name__}: {error}".partition("\n")[0][:200])
        sys.exit(f"Error: cellwatch has a fault ({cause}).\nWhat it had confirmed is saved. {log_crash(error)}")
    finally:
        gc.freeze()  # or Python would spend a while on collecting what the system is about to free
