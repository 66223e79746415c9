import pytest

from tests.console.rules.networks import load_and_mine


@pytest.fixture
def mined(prepared):
    return prepared(load_and_mine)
