import pandas as pd
import pytest

from analytics.wording import DAY
from sample_data.simulator import simulate
from tests.support import console


@pytest.fixture
def shifted(cellwatch):
    cellwatch.load(simulate(sites=20, period=DAY, plant=["traffic_shift"]).kpis)
    return cellwatch


async def test_the_screen_says_what_drifted_and_steps_through_features(shifted, snapshot):
    shifted("drift")
    async with console(shifted.workspace) as terminal:
        assert await terminal.press("enter") == snapshot
        assert "(2/" in await terminal.press("right", "a")
        assert "never retrained" in await terminal.press("i")


async def test_the_baseline_is_not_compared_with_itself(shifted):
    shifted("drift", "--strategy", "seasonal")
    async with console(shifted.workspace) as terminal:
        assert "auto erred" in await terminal.press("2")


def test_forecasts_run_past_the_end_beside_the_baseline(shifted):
    shifted("drift", "--kpi", "avg_users", "--horizon", "10d", "--strategy", "static")
    forecasts = shifted.export("forecasts")
    assert set(forecasts["strategy"]) == {"auto", "seasonal", "static", "periodic"}
    assert (forecasts["time"] - forecasts["issued"] == 10 * DAY).all()
    assert forecasts["time"].max() == shifted.export("kpis")["time"].max() + 10 * DAY


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--kpi", "avg_user"), "Did you mean 'avg_users'"),
        (("--horizon", "6h"), "whole days"),
        (("--horizon", "180d", "--strategy", "static"), "too short"),
    ],
)
def test_a_bad_option_is_explained(shifted, options, cause):
    assert cause in shifted.refuses("drift", *options)


@pytest.mark.parametrize("horizon", ["7d", "180d"])
async def test_one_flat_cell_with_a_short_history_is_too_early_to_judge(cellwatch, horizon):
    cellwatch.load(pd.DataFrame({"date": pd.date_range("2025-03-03", periods=15), "cell": "A", "riders": 0}))
    cellwatch("drift", "--horizon", horizon)
    async with console(cellwatch.workspace) as terminal:
        assert "Too early to judge" in await terminal.press("2", "right", "a", "i", "escape")
