"""The options that commands share."""

import functools
import json
import logging
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from console.logs import start_logging
from console.text import printable
from storage.kpis.datasets import Dataset, find_dataset
from storage.workspace import Workspace, default_folder
from storage.workspace.disk import user_path

logger = logging.getLogger(__name__)

Callback = Callable[..., None]

WORKSPACE_HELP = "Where the data is kept. Default: $CELLWATCH_WORKSPACE, else your data folder."

json_option = click.option("--json", "as_json", is_flag=True, help="Report as JSON.")
dataset_option = click.option("--dataset", metavar="NAME", help="The dataset to use. Default: the one loaded last.")
encoding_option = click.option("--encoding", metavar="NAME", help="A text file's encoding, such as cp1251 or gbk.")
sheet_option = click.option("--sheet", metavar="NAME", help="The one sheet of a workbook to read.")
keep_option = click.option("--keep", is_flag=True, help="Keep the last run's options where none is given.")
reset_option = click.option("--reset", is_flag=True, help="Go back from what you designed to what cellwatch proposes.")
date_order_option = click.option(
    "--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="How to read 03/04/2025."
)
decimal_option = click.option("--decimal", type=click.Choice(["point", "comma"]), help="How to read 1.234 and 1,234.")


def _join_cluster(context: click.Context, _: click.Parameter, address: str | None) -> None:
    if address and not context.resilient_parsing:
        from console.jobs.workers import dask_cluster

        context.with_resource(dask_cluster(address))


scheduler_option = click.option(
    "--scheduler",
    metavar="ADDRESS",
    expose_value=False,
    callback=_join_cluster,
    help="Share the work out on a Dask cluster. 'local' starts one.",
)


def _log_each_step(context: click.Context, _: click.Parameter, verbose: bool) -> None:
    if verbose:
        is_worker = context.find_root().params.get("progress_lines")
        start_logging(verbose=True, to_stderr=not is_worker)


verbose_option = click.option(
    "--verbose",
    is_flag=True,
    expose_value=False,
    callback=_log_each_step,
    help="Log each step, also on standard error.",
)


def table_options(callback: Callback) -> Callback:
    """Add the options for reading any table of times and numbers."""
    return date_order_option(decimal_option(encoding_option(sheet_option(callback))))


def defers_to_subcommand(options: Mapping[str, Any]) -> bool:
    """Whether a subcommand follows, so that its group must not run the engine. Then it refuses any of `options`."""
    context = click.get_current_context()
    if context.invoked_subcommand and any(value not in (None, ()) and value is not False for value in options.values()):
        group = context.command_path
        raise click.UsageError(f"A subcommand takes none of these options. Give them to '{group}' alone.")
    return bool(context.invoked_subcommand)


def parent_option(option: str) -> Any:
    """The value of an option that was written before the command's name."""
    context = click.get_current_context().parent
    while context and not context.params.get(option):
        context = context.parent
    return context.params[option] if context else None


def root_option(option: str) -> Any:
    """The value of an option of `cellwatch` itself, such as `read_only`."""
    return click.get_current_context().find_root().params.get(option)


def print_remark(text: str) -> None:
    """Print a remark on standard error. The console shows it as the step that its worker is at."""
    context = click.get_current_context(silent=True)
    logger.info("%s", text)
    is_worker = context and root_option("progress_lines")
    click.echo(json.dumps({"done": 0, "step": text}) if is_worker else printable(text, lines=True), err=True)


def chosen_dataset(workspace: Workspace, name: str | None) -> Dataset:
    """The dataset named by `--dataset`, after or before the command's name, or else the one loaded last."""
    with workspace.reading() as session:
        return find_dataset(session, name or parent_option("dataset"))


def chosen_workspace(folder: Path | None) -> Workspace:
    """The workspace named by `--workspace`, or else by $CELLWATCH_WORKSPACE, or else the default one."""
    chosen = folder or parent_option("workspace") or os.environ.get("CELLWATCH_WORKSPACE") or default_folder()
    return Workspace(user_path(chosen), bool(root_option("read_only")), print_remark)


def with_workspace(callback: Callback) -> Callback:
    """Add `--workspace`, and pass the `Workspace` as `workspace`."""

    @click.option("--workspace", type=click.Path(path_type=Path, readable=False), metavar="FOLDER", help=WORKSPACE_HELP)
    @verbose_option
    @functools.wraps(callback)
    def resolved(workspace: Path | None, **arguments: Any) -> None:
        _refuse_undecodable(arguments)
        callback(workspace=chosen_workspace(workspace), **arguments)

    return resolved


def _refuse_undecodable(arguments: Mapping[str, Any]) -> None:
    """Python keeps such bytes as lone surrogates. A file's name may have them, but no text can be stored with them."""
    for name, given in arguments.items():
        texts = [value for value in (given if isinstance(given, tuple) else [given]) if isinstance(value, str)]
        if any("\udc80" <= character <= "\udcff" for text in texts for character in text):
            raise click.ClickException(f"The {name} is not valid UTF-8. Set your terminal to UTF-8, and type it again.")


def with_dataset(callback: Callback) -> Callback:
    """Add `--workspace` and `--dataset`, and pass the `Workspace` and the `Dataset` by those names."""

    @with_workspace
    @dataset_option
    @functools.wraps(callback)
    def resolved(workspace: Workspace, dataset: str | None, **arguments: Any) -> None:
        callback(workspace=workspace, dataset=chosen_dataset(workspace, dataset), **arguments)

    return resolved
