"""The figures of docs/methods/hotspots.md.

python -m tests.benchmarks.hotspots               a simulated network of 2,000 cells and 18 weeks
python -m tests.benchmarks.hotspots FILE...       dumps, with the score that is proposed for each
python -m tests.benchmarks.hotspots --fill FILE   the ways to fill gaps, on values masked in a dump
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from analytics.hotspots.analysis import history_of, track_records
from analytics.hotspots.backtest import backtest
from analytics.hotspots.config import AUTO, FRESH, LIGHTGBM, TARGETS, ForecastTask, HotspotsConfig
from analytics.hotspots.models.imputation import carried_forward, seasonal_fill
from sample_data.simulator import simulate
from tests.benchmarks.measuring import cellwatch, loaded_panel, print_table

HORIZON, FOREST = 7, "rf-f1"
HITS = "Top: auto / best baseline"


def gains(panel, *, every_day):
    history, columns = history_of(panel, HotspotsConfig(models=(AUTO, FOREST))), {}
    replays = (backtest(history, ForecastTask(target, HORIZON), every_day=every_day) for target in TARGETS)
    records = {key: record for replay in replays for key, record in track_records(replay).items()}
    for target in (FRESH, *TARGETS):
        metrics = {model: record for (judged, model), record in records.items() if judged == target}
        average = metrics.get("average")
        title = (
            f"{target}: {average.hot:,} in {average.days} days, Average {average.precision:.3f}" if average else target
        )
        columns[title] = {
            model: "{:+z.0%} ({:+z.0%} to {:+z.0%})".format(row.gain, *row.gain_bounds) if row.enough else "too few"
            for model, row in metrics.items()
        }
        if auto := metrics.get(AUTO):
            columns[title][HITS] = f"{auto.top_hot:.1%} / {auto.top_hot_of_baseline:.1%} of {auto.top}"
    models = ("persist", "trend", "weekday", FOREST, LIGHTGBM, AUTO, HITS)
    print_table(
        ("Gain over Average", *columns),
        ((model, *(column.get(model, "too few") for column in columns.values())) for model in models),
    )


def fills(panel):
    """A tenth of the cell-days after the first week lose a run of hours, in all KPIs."""
    from analytics.hotspots.models.autoencoder import autoencoder_fill

    whole, random = history_of(panel, HotspotsConfig(fill="none")).hourly, np.random.default_rng(0)
    cells, days, hours = next(iter(whole.values())).shape
    is_hit = (random.random((cells, days, 1)) < 0.1) & (np.arange(days) >= 7)[:, None]
    starts, lengths = random.integers(hours, size=is_hit.shape), random.integers(1, 13, size=is_hit.shape)
    is_masked = is_hit & (np.arange(hours) >= starts) & (np.arange(hours) < starts + lengths)
    masked = {name: np.where(is_masked, np.float32("nan"), values) for name, values in whole.items()}
    for title, filled in (
        ("Carrying forward", {name: carried_forward(values) for name, values in masked.items()}),
        ("Seasonal fill", {name: seasonal_fill(values) for name, values in masked.items()}),
        ("Autoencoder", autoencoder_fill(masked)),
    ):
        errors = [
            np.sqrt(np.nanmean((filled[name] - values)[is_masked] ** 2)) / np.nanstd(values)
            for name, values in whole.items()
        ]
        yield title, f"{np.mean(errors):.2f}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if sys.argv[1:2] == ["--fill"]:
            print_table(
                ("Filling", "RMSE in the KPI's deviations, mean over KPIs"),
                fills(loaded_panel(folder, sys.argv[2])),
            )
        elif sys.argv[1:]:
            for index, path in enumerate(sys.argv[1:]):
                gains(loaded_panel(folder / str(index), path), every_day=True)
        else:
            simulate(sites=667, days=126).write_csv(folder / "simulated.csv")
            gains(loaded_panel(folder / "workspace", folder / "simulated.csv"), every_day=False)
            print(f"`cellwatch hotspots` peaks at {cellwatch(folder / 'workspace', 'hotspots').gigabytes:.1f} GB")
