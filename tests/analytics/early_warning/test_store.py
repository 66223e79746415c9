"""The text of stored models is released, and their keys change only with `METHOD_VERSION`."""

import json
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd
import pytest

from analytics.core.config import option
from analytics.core.wording import HOUR
from analytics.early_warning.conditions import parse_kpi_condition
from analytics.early_warning.config import EarlyWarningConfig
from analytics.early_warning.history import History
from analytics.early_warning.models import store
from analytics.panel import Panel

DEFAULT_KEY = "0b25d1abd34da9b6cdc36af5723314f7ffb9dbbbc518aee5b192379c84bf4835"
LATEST_KEY = "latest 2 6:00:00 x > 3"
EVERY_OPTION = {
    "when": ["x > 3"], "horizons": ["6h"], "window": "12h", "step": "2h", "retrain": "2d", "curves": ["y"],
    "variance": 0.9, "budget": "10/shift", "area": "region", "models": ["tree"], "backtest": True, "balanced": True,
}  # fmt: skip
RELEASED_TEXT = (
    '{"kind": "Latest", "parts": [{"kind": "Model", "parts": [[{"kind": "Curve", "parts": [["x"], [{"kind": "Scale", '
    '"parts": [1, 2]}], {"kind": "Basis", "parts": [24]}, {"kind": "Projection", "parts": [{"kind": "array", "parts": '
    '[[1], [3.0]]}, {"kind": "array", "parts": [[1, 1], [4.0]]}, {"kind": "array", "parts": [[1, 1], [5.0]]}]}]}], '
    '{"": {"kind": "Blend", "parts": [{"kind": "Linear", "parts": [{"kind": "array", "parts": [[1], [6.0]]}, {"kind": '
    '"array", "parts": [[1], [7.0]]}, 8]}, {"kind": "Trees", "parts": ["tree"]}, {"kind": "array", "parts": [[1], '
    "[9.0]]}]}}, 0.1, 0.2, 0.3]}, 10, true, 11]}"
)


def history_with(config):
    columns = {"time": pd.date_range("2025-03-03", periods=48, freq="h"), "x": np.arange(48.0) % 5, "y": 1.0}
    cells = {"A": "north", "B": "south"}
    frames = (pd.DataFrame({**columns, "avg_cqi": 9.0, "cell": cell, "region": cells[cell]}) for cell in cells)
    panel = Panel.from_frame(pd.concat(frames), HOUR)
    return History(panel, parse_kpi_condition(panel, "x > 3"), 6 * HOUR, config)


@pytest.mark.parametrize(
    ("options", "key"),
    [
        ({}, DEFAULT_KEY),
        ({"budget": "3/day", "area": "none"}, DEFAULT_KEY),
        (EVERY_OPTION, "4001e0e9322321860bd6f07bb4d8f2ef7ba309a600076c635415de50615f13bd"),
    ],
    ids=["defaults", "no bearing on a fit", "every option"],
)
def test_a_model_is_found_under_its_key(options, key):
    stored = {key: json.dumps(json.loads(RELEASED_TEXT)["parts"][0])}
    models = store.ModelStore(stored)
    models.model(history_with(EarlyWarningConfig.from_options(options)), 40)
    assert models.used == stored


def test_the_options_keep_their_stored_names():
    assert set(EVERY_OPTION) <= {option.stored_name for option in EarlyWarningConfig.options().values()}


def test_a_new_option_changes_the_key_only_once_it_is_used():
    @dataclass(frozen=True)
    class LaterConfig(EarlyWarningConfig):
        depth: int = option(3, "--depth", "A later release's option.", kind=int)

    for depth, is_same in ((3, True), (4, False)):
        models = store.ModelStore()
        models.model(history_with(LaterConfig(depth=depth)), 40)
        assert (DEFAULT_KEY in models.used) is is_same


def test_a_released_model_is_read_into_the_right_fields_and_written_back_the_same():
    history, models = history_with(EarlyWarningConfig()), store.ModelStore({LATEST_KEY: RELEASED_TEXT})
    latest = models.latest(history)
    model, (curve,), blend = latest.model, latest.model.encoders, latest.model.blends[""]
    assert (latest.fitted, latest.retrained_early, latest.judged_from) == (10, True, 11)
    assert (model.persistence, model.threshold, model.week_rate_threshold) == (0.1, 0.2, 0.3)
    assert (curve.kpis, curve.scales[0].centre, curve.scales[0].spread, curve.basis.points) == (["x"], 1, 2, 24)
    assert (curve.projection.mean, curve.projection.components, curve.projection.loadings) == (3, 4, 5)
    assert (blend.logistic.means, blend.logistic.slopes, blend.logistic.intercept, blend.shares) == (6, 7, 8, 9)
    assert blend.trees.text == "tree"
    models.put_latest(history, latest)
    assert models.used == {LATEST_KEY: RELEASED_TEXT}


def test_every_field_of_a_model_is_stored():
    for stored_class, (_, stored_fields) in store.STORED_FORMS.items():
        assert set(stored_fields) == {field.name for field in fields(stored_class)}
