"""Results go to standard output, and progress to standard error."""

import json
import logging
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from typing import Any

import click

from analytics.core.progress import Progress, silent
from console.commands.common import parent_option
from console.logs import is_verbose
from console.text import printable

logger = logging.getLogger(__name__)


def report(lines: Iterable[str], facts: object, as_json: bool) -> None:
    """Print `lines` for a person, or `facts` (dicts, lists, times, and objects with `JSON_FIELDS`) for a script."""
    if as_json:
        click.echo(json.dumps(facts, default=_as_json, indent=2))
    else:
        for line in lines:
            click.echo(printable(line, lines=True))


def json_fields(value: Any) -> dict[str, object]:
    """What `--json` shows of an object: the attributes that its class lists in `JSON_FIELDS`.

    A released field keeps its name. If the attribute gets another, list the pair `("field", "attribute")`.
    """
    pairs = (entry if isinstance(entry, tuple) else (entry, entry) for entry in value.JSON_FIELDS)
    return {name: getattr(value, attribute) for name, attribute in pairs}


def labelled(label: str, text: str) -> str:
    """A paragraph behind a label, wrapped on a terminal and on one line for anything else."""
    width = shutil.get_terminal_size().columns - 1 if sys.stdout.isatty() else sys.maxsize
    return textwrap.fill(
        text, width, initial_indent=label.ljust(11), subsequent_indent=" " * 11, break_on_hyphens=False
    )


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Show progress on standard error, and logs each new step."""
    last_step = ""

    def progress(done: float, step: str) -> None:
        nonlocal last_step
        if step != last_step:
            logger.debug("%.0f%% %s", 100 * done, step)
        last_step = step
        show(done, step)

    with _progress_display() as show:
        yield progress


@contextmanager
def _progress_display() -> Iterator[Progress]:
    if parent_option("progress_lines"):
        yield lambda done, step: click.echo(json.dumps({"done": float(done), "step": step}), err=True)
    elif sys.stderr.isatty() and not is_verbose():
        from rich import console, progress

        step_column = progress.TextColumn("{task.description}", markup=False)
        columns = (progress.BarColumn(20), progress.TaskProgressColumn(), step_column)
        with progress.Progress(*columns, console=console.Console(stderr=True), transient=True) as bar:
            task = bar.add_task("", total=1)
            yield lambda done, step: bar.update(task, completed=done, description=printable(step))
    else:
        yield silent


def _as_json(value: object) -> object:
    if hasattr(value, "JSON_FIELDS"):
        return json_fields(value)
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value.total_seconds()
    raise TypeError(f"{type(value).__name__} has no JSON form")
