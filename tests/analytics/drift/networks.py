"""Small daily networks for the drift tests."""

import numpy as np
import pandas as pd

from analytics.core.wording import DAY
from analytics.drift.analysis import analyze
from analytics.drift.config import DriftConfig
from analytics.drift.explanation.groups import explain, periods_of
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


def against_plan(factor, seed=0, noise=0.06, cells=30, attributes=None):
    """Watch a fixed plan while traffic is `factor` times it, by day or by day and cell."""
    factor = np.reshape(factor, (len(factor), -1))
    plan = steady(len(factor) + 28, cells, noise=0)
    actual = plan[:-28] * factor * np.random.default_rng(seed).lognormal(0, noise, plan[:-28].shape)
    panel = panel_of(dl_volume_gb=actual)
    for name, values in (attributes or {}).items():
        panel.attributes[name] = values
    config = DriftConfig(horizon=28, strategy="plan", every=999)
    return analyze(samples_for(panel, config), config, imported=plan[28:])


def creep(to, days=360, start=120):
    return np.r_[np.ones(start), np.linspace(1, to, days - start)]


def drift_in_low_cqi(seed, factor):
    """The traffic of the cells with a CQI under 7 changes on day 130. Six more KPIs are noise."""
    random = np.random.default_rng(seed)
    volume, cqi = steady(150, 100, noise=0.06, seed=seed), random.uniform(5, 13, 100)
    volume[130:, cqi < 7] *= factor
    noise = {f"noise_{number}": random.normal(50, 5, volume.shape) for number in range(6)}
    return panel_of(dl_volume_gb=volume, avg_cqi=cqi + random.normal(0, 0.1, volume.shape), **noise)


def groups_of(analysis, model=None):
    summary, samples = analysis.summary, analysis.samples
    periods = periods_of(summary, analysis.backtest.monitors[summary.area].drifts)
    return explain(samples, analysis.backtest.forecasts, periods, model)[1]
