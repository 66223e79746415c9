"""What a block of cells must know of the whole network, and which values rest on enough traffic to be judged."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from analytics.catalogue import traffic_kpi, volume_behind
from analytics.core.kpi import Bad, Kpi, KpiClass, Measure
from analytics.core.traffic_floors import LEAST_ATTEMPTS
from analytics.panel import Flags, Floats, Panel, observed_mean
from analytics.rules.detection.deviation import FEWEST_ATTEMPTS, HANDFUL
from analytics.rules.detection.reference import Reference
from analytics.rules.detection.short_history import STEADY

THIN_TRAFFIC = 0.5
"""Under this share of the cell's mean, a speed is that of a few small packets."""
LEAST_VOLUME = 0.1
"""As a share of the mean cell's. Below it, a speed or a rate of unknown attempts is not compared with a limit."""
FEWEST_PEERS = 5


@dataclass(frozen=True, eq=False)
class Network:
    """Statistics over all cells. Each array has a value for each period, from that period and earlier ones only."""

    volumes: Mapping[str, Floats]
    """By KPI of volume: the mean cell's, so far."""
    peers: Mapping[str, Reference]
    """By rate and radio level: the quartiles over the cells."""

    @classmethod
    def of(cls, panel: Panel) -> Self:
        volumes = {}
        for kpi in (kpi for kpi in panel.kpis.values() if kpi.measure is Measure.VOLUME):
            means = observed_mean(panel[kpi.name], axis=0)
            volumes[kpi.name] = np.nancumsum(means) / np.maximum(np.cumsum(~np.isnan(means)), 1)
        peers = {
            kpi.name: Reference.of(on_enough_attempts(panel, kpi).copy(), FEWEST_PEERS)
            for kpi in panel.kpis.values()
            if _has_peers(kpi) and not panel.is_timeless and len(panel.cells) >= FEWEST_PEERS
        }
        return cls(volumes, peers)

    def since(self, first: int) -> Self:
        return type(self)(
            {name: volume[first:] for name, volume in self.volumes.items()},
            {name: reference.at(np.s_[first:]) for name, reference in self.peers.items()},
        )

    def is_busy(self, panel: Panel) -> Flags:
        """Whether a cell has enough use for a rate whose attempts are not known. With no KPI of load, it has."""
        floors: dict[str, float | Floats] = {}
        for kpi in panel.kpis.values():
            if kpi.measure in (Measure.ATTEMPTS, Measure.USERS):
                floors[kpi.name] = LEAST_ATTEMPTS if kpi.measure is Measure.ATTEMPTS else HANDFUL[Measure.USERS]
        if (traffic := traffic_kpi(panel.kpis.values())) and traffic.name in self.volumes:
            floors[traffic.name] = LEAST_VOLUME * self.volumes[traffic.name]
        is_busy, is_quiet = np.zeros((2, len(panel.cells), len(panel.times)), bool)
        for name, floor in floors.items():
            is_busy |= panel[name] >= floor
            is_quiet |= panel[name] < floor
        return is_busy | ~is_quiet

    def above_floor(self, panel: Panel, kpi: Kpi, is_busy: Flags) -> Floats:
        """The values that there was enough traffic for, to be compared with a limit or with other cells."""
        values = on_enough_attempts(panel, kpi)
        if volume := volume_behind(kpi, panel.kpis.values()):
            enough = ~(panel[volume.name] <= LEAST_VOLUME * self.volumes[volume.name])
        elif kpi.measure is Measure.THROUGHPUT:
            enough = is_busy & (values > 0)
        elif kpi.measure in STEADY and not kpi.attempts and kpi.kpi_class is not KpiClass.AVAILABILITY:
            enough = is_busy
        else:
            enough = np.ones_like(is_busy)
        return np.where(enough & ~panel.resting, values, np.float32("nan"))


def comparable(panel: Panel, kpi: Kpi) -> Floats:
    """The values to compare with the cell's past: not those of a cell at rest, nor speeds on next to no use."""
    unusable = panel.resting | (panel[kpi.attempts] < FEWEST_ATTEMPTS) if kpi.attempts else panel.resting
    if len(panel.times) > 1 and (volume := volume_behind(kpi, panel.kpis.values())):
        is_thin = _is_thin(panel[volume.name])
        # A transport fault takes the volume away too, but leaves the users.
        if users := traffic_kpi(other for other in panel.kpis.values() if other.measure is not Measure.VOLUME):
            is_thin &= _is_thin(panel[users.name]) | ~(panel[users.name] >= HANDFUL[users.measure])
        unusable = unusable | is_thin
    return np.where(unusable, np.float32("nan"), panel[kpi.name])


def on_enough_attempts(panel: Panel, kpi: Kpi) -> Floats:
    """The KPI's values, with NaN where it is a rate on too few attempts."""
    if not kpi.attempts:
        return panel[kpi.name]
    return np.where(panel[kpi.attempts] < FEWEST_ATTEMPTS, np.float32("nan"), panel[kpi.name])


def _is_thin(load: Floats) -> Flags:
    so_far = np.nancumsum(load, axis=1) / np.maximum(np.cumsum(~np.isnan(load), axis=1, dtype=np.float32), 1)
    return load < THIN_TRAFFIC * so_far


def _has_peers(kpi: Kpi) -> bool:
    """Cells differ in their load, and so in their speed. Availability has a limit that says more."""
    is_alike = kpi.measure in STEADY and kpi.kpi_class is not KpiClass.AVAILABILITY
    return is_alike and kpi.bad is not Bad.EITHER and not kpi.ignored
