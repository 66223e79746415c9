import pytest

from tests.console.test_triage import with_sites


def mine_four_cells(cellwatch):
    cellwatch.load(with_sites())
    cellwatch("rules", "mine")


@pytest.fixture
def mined(prepared):
    """Four cells over twelve days, with two rules and three open incidents."""
    return prepared(mine_four_cells)
