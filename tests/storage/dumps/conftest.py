import shutil

import pytest

from tests.support import Commands, empty_workspace


@pytest.fixture
def cellwatch(workspace):
    """On an empty workspace that exists already, which saves a third of a small load's time."""
    shutil.copytree(empty_workspace(), workspace.folder)
    return Commands(workspace)
