"""The figures of docs/methods/drift.md.

python -m tests.benchmarks.drift                             detection and explanation, on simulated networks
python -m tests.benchmarks.drift TABLE FILE KPI DAYS [...]   forecasts, strategies, mitigation or crossings, on dumps
"""

import sys
import tempfile
import time
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from analytics.core.wording import DAY
from analytics.drift.capacity import crossing_record, intervals
from analytics.drift.comparison import Grid, compare
from analytics.drift.config import Basis, DriftConfig, Kind
from analytics.drift.inputs import daily_panel, samples_for
from analytics.drift.metrics import track_record
from tests.analytics.drift.networks import against_plan, analyzed, creep, drift_in_low_cqi, groups_of, simulated
from tests.benchmarks.measuring import loaded_panel, print_table

SEEDS = range(300, 340)
QUIET_DAYS = 28 + 40 + 365
"""A year of being watched, after the first horizon and the detector's first window."""


def of_all(count):
    return f"{count} of {len(SEEDS)}"


def detection():
    alerted = named = 0
    for seed in SEEDS:
        network, panel = simulated(seed, plant=["traffic_shift"])
        [shift] = network.events
        summary = analyzed(panel.before(shift.start + 14 * DAY), horizon=28).summary
        alerted += summary.open_drift is not None and panel.times[summary.since] >= shift.start - 7 * DAY
        named += f"in {panel.attributes.loc[shift.cells[0], 'morphology']} cells" in summary.headline
    yield "A planted shift is alerted within 14 days", of_all(alerted)
    yield "The sentence names the planted cells", of_all(named)
    alerts = []
    for seed in SEEDS:
        monitors = analyzed(simulated(seed, days=QUIET_DAYS, plant=[])[1], horizon=28).backtest.monitors
        # Any rise in any area, and any fall in the network. What is seen within two weeks is one alert.
        days = sorted(
            drift.detected
            for area, monitor in enumerate(monitors)
            for drift in monitor.drifts
            if drift.rose or not area
        )
        alerts.append(int((np.diff(days, prepend=-99) > 14).sum()))
    yield "Alerts a year with no drift", f"{np.mean(alerts):.2f} (most: {max(alerts)})"


def against_a_plan():
    cases = {
        "Traffic creeps to 25% above a plan in eight months": (creep(1.25), Kind.GRADUAL),
        "Traffic creeps to 12% above it": (creep(1.12), Kind.GRADUAL),
        "Traffic steps to 25% above it": (np.repeat([1, 1.25], [200, 60]), Kind.SUDDEN),
        "A month 25% above it comes again": (np.repeat([1, 1.25, 1, 1.25], [90, 30, 90, 30]), Kind.RECURRING),
        "Traffic is 15% above it from the start": (np.full(120, 1.15), Kind.BIAS),
    }
    for title, (factor, kind) in cases.items():
        found = [against_plan(factor, seed, noise=0.1).summary.open_drift for seed in SEEDS]
        named = sum(drift.kind is kind for drift in found if drift)
        yield title, f"{of_all(sum(map(bool, found)))} alerted, {named} as {kind}"
    quiet = [against_plan(np.ones(QUIET_DAYS), seed, noise=0.1).backtest.monitors[0].drifts for seed in SEEDS]
    yield "Traffic follows the plan for a year", f"{of_all(sum(map(bool, quiet)))} alerted"


def explanation():
    def offered(seed, factor):
        groups = groups_of(analyzed(drift_in_low_cqi(seed, factor), horizon=28))
        return [group.features for group in groups if group.basis is Basis.ERROR]

    drifted = [offered(seed, 0.7) for seed in SEEDS]
    yield (
        "The cells of low CQI drift: CQI is offered first",
        of_all(sum(groups[:1] == [["avg_cqi"]] for groups in drifted)),
    )
    yield "One of six noise KPIs is offered too", of_all(sum("noise" in str(groups) for groups in drifted))
    yield "Nothing drifts: any feature is offered", of_all(sum(bool(offered(seed, 1)) for seed in SEEDS))


@cache
def daily(path):
    with tempfile.TemporaryDirectory() as folder:
        return daily_panel(loaded_panel(Path(folder), path), "cell")


def settled_ratio(samples, forecasts, reference):
    """Without the first two horizons and two weeks of the data."""
    settled = np.arange(len(samples.targets))[:, None] >= samples.horizon + 14
    record = track_record(samples, np.where(settled, forecasts, np.nan), reference)
    return record.days, f"{record.change + 1:.3f}"


def forecasts(panel, config):
    analysis = analyzed(panel, kpis=config.kpis, horizon=config.horizon)
    samples, auto = analysis.samples, analysis.forecasts["auto"]
    days, ratio = settled_ratio(samples, auto, samples.baseline)
    return {
        "Days scored": days,
        "auto / seasonal": ratio,
        "80% intervals held": f"{intervals(samples, auto).coverage:.0%}",
    }


def strategies(panel, config):
    samples, grid, figures = samples_for(panel, config), Grid(["lightgbm"], [14], [1], [7, 30, 90], seeds=5), {}
    for clock, label in ((config, ""), (replace(config, paper_clock=True), ", paper's clock")):
        for scheme in compare(samples, clock, replace(grid, intervals=[30]) if label else grid, time.perf_counter)[1:]:
            low, high = min(scheme.changes_by_seed), max(scheme.changes_by_seed)
            if not label or scheme.name in ("periodic 30d", "leaf"):
                figures[scheme.name + label] = f"{scheme.changes['']:+z.0%}" + (
                    f" ({low:+z.0%} to {high:+z.0%})" if high > low else ""
                )
    return figures


def mitigation(panel, config):
    """Unattended from the first day."""
    figures = {}
    for strategy in ("auto", "static"):
        analysis = analyzed(
            panel, kpis=config.kpis, horizon=config.horizon, strategy=strategy, unattended_from=panel.times[0]
        )
        samples, run = analysis.samples, analysis.backtest
        unmitigated = analyzed(panel, kpis=config.kpis, horizon=config.horizon, strategy=strategy).backtest.forecasts
        done = [effect.record.change for effect in run.effects if effect.record]
        figures[f"{strategy}: previews"] = len(run.decisions)
        figures[f"{strategy}: accepted, and come due"] = len(done)
        figures[f"{strategy}: error rose after"] = sum(change > 0.005 for change in done)
        figures[f"{strategy}: error / unmitigated"] = (
            f"{track_record(samples, run.forecasts, unmitigated).change + 1:.3f}"
        )
    return figures


def crossings(panel, config):
    """With each of three limits: the levels that a tenth, a quarter and half of all the values exceed."""
    samples = samples_for(panel, config)
    records = [
        crossing_record(samples, limit, from_below=True) for limit in np.nanquantile(samples.outcomes, [0.9, 0.75, 0.5])
    ]
    fields = {
        "Predicted": "predicted",
        "Of those, came": "hits",
        "Baseline's hits": "hits_of_baseline",
        "All that came": "happened",
    }
    return {title: sum(getattr(record, field) for record in records) for title, field in fields.items()}


if __name__ == "__main__":
    if sys.argv[1:]:
        table = {table.__name__: table for table in (forecasts, strategies, mitigation, crossings)}[sys.argv[1]]
        cases = [sys.argv[start : start + 3] for start in range(2, len(sys.argv), 3)]
        columns = [table(daily(path), DriftConfig(kpis=(kpi,), horizon=int(days))) for path, kpi, days in cases]
        titles = [f"{Path(path).name.partition('_')[0]}, {days} d" for path, _, days in cases]
        print_table(("", *titles), ((name, *(column[name] for column in columns)) for name in columns[0]))
    else:
        print_table(
            ("Simulated", "Result"), (row for rows in (detection, against_a_plan, explanation) for row in rows())
        )
