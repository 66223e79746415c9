import pytest

from tests.console.rules.networks import network


@pytest.fixture
def mined(cellwatch):
    cellwatch.load(network())
    cellwatch("rules", "mine")
    return cellwatch
