"""The models that need an extra."""

import numpy as np
import pytest

from analytics.drift.metrics import track_record
from tests.analytics.drift.networks import analyzed, panel_of


@pytest.mark.parametrize("family", ["catboost", "lstm"])
def test_it_learns_from_another_kpi_and_not_from_later_days(family):
    bookings = np.random.default_rng(0).uniform(10, 20, (67, 30))
    bookings[20, 3] = np.nan
    panel = panel_of(bookings=bookings[7:], traffic=bookings[:-7])
    full, cut = (
        analyzed(data, kpis=("traffic",), horizon=7, strategy="periodic", family=family)
        for data in (panel, panel.before(panel.times[45]))
    )
    score = track_record(full.samples, full.forecasts["periodic"], full.samples.baseline)
    assert score.error < 0.7 * score.error_of_reference
    np.testing.assert_allclose(cut.forecasts["periodic"], full.forecasts["periodic"][:45], rtol=1e-5)
