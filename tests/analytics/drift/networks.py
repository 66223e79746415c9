"""Small daily networks for the drift tests."""

import numpy as np
import pandas as pd

from analytics.core.wording import DAY
from analytics.drift.analysis import analyze
from analytics.drift.config import DriftConfig
from analytics.drift.inputs import samples_for
from analytics.panel import Panel
from sample_data.simulator import simulate

COORDINATES = ["latitude", "longitude"]


def simulated(seed, few_kpis=False, **options):
    network = simulate(seed, period=DAY, **options)
    return network, Panel.from_frame(with_few_kpis(network.kpis) if few_kpis else network.kpis, DAY, COORDINATES)


def with_few_kpis(frame):
    """Every KPI is a feature, so the time to load and to fit grows with their number."""
    kpis = frame.select_dtypes("number").columns
    return frame.drop(columns=kpis.difference(["dl_volume_gb", "avg_users", *COORDINATES]))


def panel_of(start="2025-03-03", **kpis):
    """From arrays of days by cells."""
    days, cells = np.shape(next(iter(kpis.values())))
    times, names = pd.date_range(start, periods=days).repeat(cells), [f"C{cell:02}" for cell in range(cells)] * days
    columns = {name: np.ravel(values).astype(float) for name, values in kpis.items()}
    return Panel.from_frame(pd.DataFrame({"time": times, "cell": names, **columns}), DAY)


def steady(days, cells=12, noise=0.02, seed=0):
    week = np.resize([1, 1, 1, 1, 1.1, 0.7, 0.5], days)[:, None]
    return week * np.linspace(10, 100, cells) * np.random.default_rng(seed).normal(1, noise, (days, cells))


def analyzed(panel, decided=(), **options):
    config = DriftConfig(**options)
    return analyze(samples_for(panel, config), config, decided)
