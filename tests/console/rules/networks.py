"""A small network with known faults."""

import numpy as np
import pandas as pd

HANDOVERS, DROPS, CROWD = {"ho_success_pct": 61}, {"erab_drop_pct": 8}, {"dl_volume_gb": 40}
FAULTS = [
    ("HILL_A", "2025-03-11 10:00", HANDOVERS),
    ("HILL_B", "2025-03-12 15:00", HANDOVERS),
    ("PORT_A", "2025-03-14 21:00", {**HANDOVERS, "dl_volume_gb": 0.1}),
    ("HILL_A", "2025-03-14 21:00", HANDOVERS),
    ("HILL_B", "2025-03-14 09:00", DROPS),
    ("PORT_A", "2025-03-11 09:00", DROPS),
]


def network(faults=FAULTS, cells=("HILL_A", "HILL_B", "PORT_A"), days=12):
    """Each fault lasts three hours. Twelve days end on 14 March."""
    times = pd.date_range("2025-03-03", periods=24 * days, freq="h")
    usual = {"dl_volume_gb": (3 - np.cos(times.hour / 12 * np.pi)).round(2), "ho_success_pct": 99.5}
    frame = pd.concat(
        [pd.DataFrame({"time": times, "cell": cell, **usual, "erab_drop_pct": 0.1}) for cell in cells],
        ignore_index=True,
    )
    for cell, start, values in faults:
        during = (frame["cell"] == cell) & frame["time"].isin(pd.date_range(start, periods=3, freq="h"))
        frame.loc[during, list(values)] = list(values.values())
    return frame


def load_and_mine(cellwatch):
    cellwatch.load(network())
    cellwatch("rules", "mine")


def queue(cellwatch):
    alerts = cellwatch.export("alerts").query("state == 'open'")
    return dict(zip(alerts["cell"], alerts["severity"], strict=True))


def states(cellwatch):
    return cellwatch.export("rules").sort_values("rule")["state"].tolist()
