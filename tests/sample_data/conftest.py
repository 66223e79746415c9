import pytest

from sample_data.simulator import simulate


@pytest.fixture(scope="session")
def calm():
    """The default network, with nothing planted."""
    return simulate(plant=())
