"""The least traffic on which a KPI says something about the service."""

import numpy as np

from analytics.catalogue import volume_behind
from analytics.expressions import quoted
from analytics.kpi import Kpi
from analytics.panel import Panel

QUIET_SHARE = 0.25


def speed_floor(early: Panel, speed: Kpi) -> str | None:
    """A condition that leaves out the quietest quarter of the periods in which anything was carried."""
    volume = volume_behind(speed, early.kpis.values())
    if volume is None or not len(carried := early[volume.name][early[volume.name] > 0]):
        return None
    least = float(f"{np.quantile(carried, QUIET_SHARE):.1g}")
    return f"{quoted(volume.name)} >= {np.format_float_positional(least, trim='-')}"
