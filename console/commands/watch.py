"""`cellwatch watch`"""

import signal
import threading
from datetime import datetime
from pathlib import Path

import click

from analytics.core.errors import AnalysisError
from console.commands.common import dataset_option, given_first, scheduler_option, with_workspace
from console.commands.output import report
from storage.errors import StorageError
from storage.workspace import Workspace


@click.command("watch")
@click.argument("folder", type=click.Path(path_type=Path, exists=True, file_okay=False, resolve_path=True))
@click.option("--once", is_flag=True, help="Make one pass and end, as for cron.")
@click.option(
    "--every", default=10.0, show_default=True, type=click.FloatRange(0.1), metavar="SECONDS", help="Between passes."
)
@click.option(
    "--settle",
    default=20.0,
    show_default=True,
    type=click.FloatRange(0),
    metavar="SECONDS",
    help="For which a file must not have changed.",
)
@scheduler_option
@dataset_option
@with_workspace
def command(workspace: Workspace, folder: Path, once: bool, every: float, settle: float, dataset: str | None) -> None:
    """Load dumps as they arrive in FOLDER, analyze them and fire actions. Bad files go to FOLDER/rejected."""
    from console.jobs.watching import Watcher

    def say(line: str) -> None:
        report([f"{datetime.now():%Y-%m-%d %H:%M:%S} {line}"], None, as_json=False)

    def stop(number: int, _: object) -> None:
        stopping.set()
        signal.signal(number, signal.SIG_DFL)  # a second one does not wait for the step to end

    stopping, trouble = threading.Event(), None
    watcher = Watcher(workspace, folder, settle, dataset or given_first("dataset"), stopping.is_set)
    with workspace.only_one("watch", str(folder)):
        for number in () if once else (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, stop)
        while not stopping.is_set():
            try:
                for line in watcher.round():
                    say(line)
                trouble = None
            except (AnalysisError, StorageError) as error:  # such as a full disk, which may pass
                if once:
                    raise
                if trouble != (trouble := str(error)):
                    say(f"{error} Trying again.")
            if once or stopping.wait(every):
                break
