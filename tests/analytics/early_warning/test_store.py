"""The keys and the text of stored models are released: the expected values here must never be regenerated."""

import json
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

from analytics.core.wording import HOUR
from analytics.early_warning.conditions import parse_breach
from analytics.early_warning.config import Budget, Plan
from analytics.early_warning.history import History
from analytics.early_warning.models import store
from analytics.panel import Panel

DEFAULT_KEY = "870328322e8c958910b6d018d0f79d941f4155418f9b7f1dae5f170adc861201"
LATEST_KEY = "latest 1 6:00:00 x > 3"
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
    return History(panel, parse_breach(panel, "x > 3"), 6 * HOUR, config)


EVERY_OPTION = Plan(12 * HOUR, 2 * HOUR, 48 * HOUR, ("y",), 0.9, Budget(10, 8 * HOUR), "region", ("tree",))


@pytest.mark.parametrize(
    ("config", "key"),
    [(Plan(), DEFAULT_KEY), (EVERY_OPTION, "61a45473727b9cd5bbc0ea5e04aa59f1dd476c7a8949a65740da3f5248125771")],
    ids=["defaults", "every option"],
)
def test_a_model_is_found_under_its_released_key(config, key):
    stored = {key: json.dumps(json.loads(RELEASED_TEXT)["parts"][0])}
    models = store.Shelf(stored)
    models.model(history_with(config), 40)
    assert models.used == stored


def test_a_released_model_is_read_into_the_right_fields_and_written_back_the_same():
    history, models = history_with(Plan()), store.Shelf({LATEST_KEY: RELEASED_TEXT})
    latest = models.latest(history)
    model, (curve,), blend = latest.model, latest.model.curves, latest.model.blends[""]
    assert (latest.fitted, latest.has_slipped, latest.judged_from) == (10, True, 11)
    assert (model.persistence, model.threshold, model.week_rate_threshold) == (0.1, 0.2, 0.3)
    assert (curve.kpis, curve.scales[0].centre, curve.scales[0].spread, curve.basis.points) == (["x"], 1, 2, 24)
    assert (curve.projection.mean, curve.projection.components, curve.projection.loadings) == (3, 4, 5)
    assert (blend.linear.means, blend.linear.slopes, blend.linear.intercept, blend.shares) == (6, 7, 8, 9)
    assert blend.trees.text == "tree"
    models.put_latest(history, latest)
    assert models.used == {LATEST_KEY: RELEASED_TEXT}


def test_every_field_of_a_model_is_stored():
    for stored_class, (_, stored_fields) in store.STORED_FORMS.items():
        assert set(stored_fields) == {field.name for field in fields(stored_class)}
