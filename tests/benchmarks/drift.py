"""The figures of docs/methods/drift.md.

python -m tests.benchmarks.drift                             detection, on simulated networks
python -m tests.benchmarks.drift FILE KPI DAYS [FILE ...]    the strategies, on daily dumps
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from analytics.core.wording import DAY
from analytics.drift.capacity import intervals
from analytics.drift.comparison import compare
from analytics.drift.config import DriftConfig
from analytics.drift.metrics import track_record
from tests.analytics.drift.networks import analyzed, simulated
from tests.benchmarks.measuring import loaded_panel, print_table

SEEDS = range(200, 240)
QUIET_DAYS = 28 + 40 + 365
"""A year of being watched, after the first horizon and the detector's first window."""


def detection():
    alerted = named = 0
    for seed in SEEDS:
        network, panel = simulated(seed, plant=["traffic_shift"])
        [shift] = network.events
        summary = analyzed(panel.before(shift.start + 14 * DAY), horizon=28).summary
        alerted += summary.open_drift is not None and panel.times[summary.since] >= shift.start - 7 * DAY
        named += f"in {panel.attributes.loc[shift.cells[0], 'morphology']} cells" in summary.headline
    yield "A planted shift is alerted within 14 days", f"{alerted} of {len(SEEDS)}"
    yield "The sentence names the planted cells", f"{named} of {len(SEEDS)}"
    alerts = []
    for seed in SEEDS:
        monitors = analyzed(simulated(seed, days=QUIET_DAYS, plant=[])[1], horizon=28).backtest.monitors
        # Any rise in any area, and any fall in the network. What is seen within two weeks is column alert.
        days = sorted(
            drift.detected
            for area, monitor in enumerate(monitors)
            for drift in monitor.drifts
            if drift.rose or not area
        )
        alerts.append(int((np.diff(days, prepend=-99) > 14).sum()))
    yield "Alerts a year with no drift", f"{np.mean(alerts):.2f} (most: {max(alerts)})"


def strategies(path, kpi, horizon):
    with tempfile.TemporaryDirectory() as folder:
        panel = loaded_panel(Path(folder), path)
    config, analysis = (
        DriftConfig(kpis=(kpi,), horizon=int(horizon)),
        analyzed(panel, kpis=(kpi,), horizon=int(horizon)),
    )
    samples, figures = analysis.samples, {}
    for clock, label in ((config, ""), (replace(config, paper_clock=True), ", paper's clock")):
        for scheme in compare(samples, clock, [7, 30, 90], time.perf_counter):
            if not label or scheme.name in ("periodic 30d", "leaf"):
                figures[scheme.name + label] = f"{scheme.changes['']:+.0%}" + (
                    f" ({scheme.retrains})" if scheme.retrains else ""
                )
    settled = np.arange(len(samples.targets))[:, None] >= samples.horizon + 14
    for title, forecasts in (
        ("auto", analysis.forecasts["auto"]),
        ("auto, mitigated unattended", analysis.mitigation.after),
    ):
        score = track_record(samples, np.where(settled, forecasts, np.nan), samples.baseline)
        figures[f"{title} / seasonal"] = f"{score.error / score.error_of_reference:.3f}"
    figures["auto's 80% intervals held"] = f"{intervals(samples, analysis.forecasts['auto']).coverage:.0%}"
    return figures


if __name__ == "__main__":
    cases = [sys.argv[start : start + 3] for start in range(1, len(sys.argv), 3)]
    if cases:
        columns = [strategies(*case) for case in cases]
        titles = [f"{Path(path).name.partition('_')[0]}, {horizon} d" for path, _, horizon in cases]
        print_table(
            ("Strategy", *titles), ((name, *(column[name] for column in columns)) for name in list(columns[0])[1:])
        )
    else:
        print_table(("Simulated", "Result"), detection())
