import numpy as np

from analytics.hotspots.models.autoencoder import autoencoder_fill
from analytics.hotspots.models.imputation import carried_forward


def test_it_learns_the_day_fills_only_gaps_and_sees_no_later_day():
    random = np.random.default_rng(0)
    day = 2 + np.sin(np.arange(24) / 24 * 2 * np.pi)
    whole = (random.uniform(1, 3, (60, 1, 1)) * day * np.ones((10, 1))).astype(np.float32)
    gappy = whole.copy()
    gappy[::3, 8, 6:18] = np.nan
    filled, is_gap = autoencoder_fill({"load": gappy})["load"], np.isnan(gappy)
    assert (filled[~is_gap] == whole[~is_gap]).all()
    assert np.abs(filled - whole)[is_gap].mean() < 0.5 * np.abs(carried_forward(gappy) - whole)[is_gap].mean()
    np.testing.assert_allclose(autoencoder_fill({"load": gappy[:, :9]})["load"], filled[:, :9], rtol=1e-5)
