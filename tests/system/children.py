"""Commands in processes of their own, which start at once because their libraries are loaded already."""

import multiprocessing

from storage.workspace import Workspace, migrations
from tests.support import Commands

FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(
    ["tests.system.children", "console.jobs.loading", "console.engines.rules.job", "console.jobs.panels"]
)
RELEASED = migrations._scripts()


def with_formats(extra):
    """Pretend to be a later cellwatch, each of whose formats adds two tables."""
    tables = "CREATE TABLE added_{0}a AS FROM episodes; CREATE TABLE added_{0}b AS FROM alerts"
    scripts = RELEASED | {max(RELEASED) + number: tables.format(number) for number in range(1, extra + 1)}
    migrations._scripts = lambda: scripts


def run(folder, arguments, extra_formats, pipe):
    with_formats(extra_formats)
    pipe.send("started")
    Commands(Workspace(folder))(*arguments)
    pipe.send("confirmed")
