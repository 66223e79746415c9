"""The `cellwatch` command."""

import difflib
import gc
import glob
import importlib
import io
import logging
import os
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from analytics.core.errors import AnalysisError
from console.commands.common import WORKSPACE_HELP, chosen_workspace, dataset_option, verbose_option
from console.engines.registry import ENGINES
from console.logs import log_crash, start_logging
from console.text import printable
from storage.errors import StorageError

logger = logging.getLogger(__name__)

ENGINE_COMMANDS = {engine.command_name: engine.command for engine in ENGINES.values()}
COMMANDS = (
    "demo", "load", "loads", "kpis", "inventory", "dictionary",
    "analyze", "status", "network", "alerts", "outages", "cells", "events", *ENGINE_COMMANDS,
    "report", "watch", "notify", "export", "sql", "keys",
    "doctor", "backup", "restore", "compact", "share", "pack", "merge",
)  # fmt: skip
"""In the order of the help. Except for an engine's, each is `command` in its module of `console.commands`."""


class LazyGroup(click.Group):
    """Imports a command only when it is used, takes files in place of a command, and reports errors plainly."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in ENGINE_COMMANDS:
            return ENGINE_COMMANDS[cmd_name].load()
        return importlib.import_module(f"console.commands.{cmd_name}").command if cmd_name in COMMANDS else None

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        """A command's name wins over a file's."""
        if args[0] in COMMANDS or args[0].startswith("-") or ctx.resilient_parsing:
            return super().resolve_command(ctx, args)
        if not os.path.lexists(args[0]) and not glob.glob(args[0]):  # noqa: PTH207  (the pattern may be absolute)
            near = difflib.get_close_matches(args[0], COMMANDS, n=1)
            hint = f" Did you mean '{near[0]}'?" if near else ""
            ctx.fail(f"No such command or file: '{printable(args[0])}'.{hint}")
        return "", importlib.import_module("console.commands.open_files").command, args

    def main(self, args: Sequence[str] | None = None, *extra: Any, **options: Any) -> Any:
        """A monitoring system reads every exit status as a state, so whatever stops a check must end as UNKNOWN."""
        start_logging(verbose=False, to_stderr=False)
        words = sys.argv[1:] if args is None else args
        if "status" not in words or not any(word.partition("=")[0] == "--check" for word in words):
            return super().main(args, *extra, **options)
        from console.jobs.monitoring import PluginResult, PluginState

        try:
            sys.exit(super().main(args, *extra, **{**options, "standalone_mode": False}))
        except click.ClickException as error:
            cause = error.format_message()
        except Exception as error:
            cause = _crash_text(error)
        click.echo(printable(PluginResult(PluginState.UNKNOWN, cause).line))
        sys.exit(PluginState.UNKNOWN.value)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (AnalysisError, StorageError, ImportError) as error:
            # The message may quote what the user typed, so only where it was raised is logged.
            frame = traceback.extract_tb(error.__traceback__)[-1]
            logger.warning("Refused with %s in %s of %s", type(error).__name__, frame.name, Path(frame.filename).name)
            raise click.ClickException(printable(str(error), lines=True)) from error


@click.group(
    "cellwatch",
    subcommand_metavar="[FILE... | COMMAND [ARGS]...]",
    cls=LazyGroup,
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.option("--workspace", type=click.Path(path_type=Path, readable=False), metavar="FOLDER", help=WORKSPACE_HELP)
@dataset_option
@click.option("--ascii", "ascii_only", is_flag=True, envvar="CELLWATCH_ASCII", help="Draw the console in plain ASCII.")
@click.option("--read-only", is_flag=True, envvar="CELLWATCH_READ_ONLY", help="Change nothing in the workspace.")
@verbose_option
@click.option("--progress-lines", is_flag=True, hidden=True, is_eager=True, help="Report progress as JSON lines.")
@click.version_option(package_name="cellwatch", prog_name="cellwatch")
@click.pass_context
def cli(context: click.Context, /, workspace: Path | None, dataset: str | None, progress_lines: bool, **_: Any) -> None:
    """Watch a mobile network's KPIs: what is wrong now, what fails next, which cells turn hot, and whether the
    capacity forecast still holds.

    With files, this loads them, analyzes them and opens Triage. It takes the options of `load` after the first file.
    With neither files nor a command, it opens the console.
    """
    logger.debug("Command: %s", context.invoked_subcommand or "the console")
    if progress_lines:
        from console.worker import end_with_parent

        end_with_parent()
    if context.invoked_subcommand is None:
        from console.commands.open_console import open_console

        open_console(chosen_workspace(workspace), dataset)
    else:
        from console.jobs.memory import limit_arenas

        limit_arenas()


def _crash_text(error: Exception) -> str:
    cause = printable(f"{type(error).__name__}: {error}".partition("\n")[0][:200])
    return f"cellwatch has a fault ({cause}).\nWhat it had confirmed is saved. {log_crash(error)}"


def _write_any_name(output: Any) -> None:
    """A pipe gets UTF-8, whatever the code page. A terminal shows a question mark for what it lacks."""
    if isinstance(output, io.TextIOWrapper):
        output.reconfigure(encoding=output.encoding if output.isatty() else "utf-8", errors="replace")


def main() -> None:
    """The entry point. A crash is logged, and reported in two lines with no traceback."""
    _write_any_name(sys.stdout)
    try:
        # On Windows, click would expand *, ~ and %NAME% in every argument, also in a query or a note.
        cli(prog_name="cellwatch", windows_expand_args=False)
    except Exception as error:
        sys.exit(f"Error: {_crash_text(error)}")
    finally:
        gc.freeze()  # or Python would spend a while on collecting what the system is about to free
