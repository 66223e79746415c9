"""What learning from a sample costs, on simulated networks: python -m tests.benchmarks.sampling"""

from dataclasses import replace
from unittest.mock import patch

from analytics.core.wording import HOUR
from analytics.drift.backtest import backtest
from analytics.drift.config import STATIC, DriftConfig
from analytics.drift.inputs import samples_for
from analytics.drift.metrics import track_record
from analytics.drift.models.learned import Learner
from analytics.drift.samples import Samples
from analytics.early_warning.models.training_data import examples_between
from analytics.hotspots.analysis import history_of, track_records
from analytics.hotspots.backtest import backtest as backtest_hotspots
from analytics.hotspots.config import BE, LIGHTGBM, ForecastTask
from analytics.hotspots.models.registry import MODELS
from analytics.panel import Panel
from sample_data.simulator import simulate
from tests.analytics.drift.networks import simulated
from tests.analytics.early_warning.asking import warn
from tests.benchmarks.measuring import print_table

ALL = 10**9


def warnings(panel):
    return warn(panel, ["dl_prb_util_pct > 70"])[0].track_records["auto"].average_precision


def hotspots(history):
    return track_records(backtest_hotspots(history, ForecastTask(BE, 7)))[BE, LIGHTGBM].precision


def drift(panel):
    samples = samples_for(panel, config := DriftConfig(horizon=7))
    return track_record(samples, backtest(samples, Learner(samples, config, STATIC)).forecasts, samples.baseline).error


def rows():
    hourly = Panel.from_frame(simulate(sites=100, days=29).kpis, HOUR, ["latitude", "longitude"])
    daily = simulated(0, sites=3000, days=70)[1]
    uncapped = {LIGHTGBM: replace(MODELS[LIGHTGBM], most_of_each=ALL)}
    for title, score, given, without_cap in (
        (
            "Warnings, 300 cells: average precision",
            warnings,
            hourly,
            patch.object(examples_between, "__defaults__", (ALL,)),
        ),
        (
            "Hot spots, 9,000 cells: average precision",
            hotspots,
            history_of(daily),
            patch.dict(MODELS, uncapped),
        ),
        ("Drift, 9,000 cells: NRMSE", drift, daily, patch.object(Samples.rows_of, "__defaults__", (ALL,))),
    ):
        sampled = score(given)
        with without_cap:
            yield title, f"{sampled:.3g}", f"{score(given):.3g}"


if __name__ == "__main__":
    print_table(("Model", "From the sample", "From all rows"), rows())
