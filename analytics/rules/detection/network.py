"""What a block of cells must know of the whole network, and which values rest on enough traffic to be judged."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import pandas as pd

from analytics.catalogue import traffic_kpi, volume_behind
from analytics.core.kpi import Bad, Kpi, KpiClass, Measure
from analytics.core.traffic_floors import LEAST_ATTEMPTS
from analytics.feed import Feed
from analytics.panel import Flags, Floats, Integers, Panel, observed_mean
from analytics.rules.detection.deviation import FEWEST_ATTEMPTS, HANDFUL
from analytics.rules.detection.reference import Reference
from analytics.rules.detection.short_history import STEADY
from analytics.running_totals import ALL, Total, running_total

THIN_TRAFFIC = 0.5
"""Under this share of the cell's mean, a speed is that of a few small packets."""
LEAST_VOLUME = 0.1
"""As a share of the mean cell's. Below it, a speed or a rate of unknown attempts is not compared with a limit."""
FEWEST_PEERS = 5
NETWORK, _ONE_ROW = "network statistics", pd.Index(["network"])


@dataclass(frozen=True, eq=False)
class Network:
    """Statistics over all cells. Each array has a value for each period, from that period and earlier ones only."""

    volumes: Mapping[str, Floats]
    """By KPI of volume: the mean cell's, so far."""
    peers: Mapping[str, Reference]
    """By rate and radio level: the quartiles over the cells."""

    @classmethod
    def of(cls, feed: Feed, first: int = 0) -> Self:
        """For the periods from `first` on. Those that the cache has are not worked out again."""
        stored = feed.stored
        volumes = [kpi.name for kpi in stored.kpis.values() if kpi.measure is Measure.VOLUME]
        rates = [kpi.name for kpi in stored.kpis.values() if _has_peers(kpi) and not stored.is_timeless]
        new_from = feed.day_start(min(feed.cache.known_until(NETWORK), feed.periods - 1))
        start = max(min(first, new_from - 1), 0)
        # A volume has a running sum and count in its row, and a rate the fields of its `Reference`.
        table = np.zeros((len(volumes) + len(rates), 4, feed.periods - start))
        feed.cache.read(NETWORK, _ONE_ROW, start, table[np.newaxis, ..., : new_from - start], 0)
        panel, new = feed.since(new_from).since(stored.times[new_from]), table[..., new_from - start :]
        for row, name in enumerate(volumes):
            means = observed_mean(panel[name], axis=0)
            before = table[row, :2, new_from - start - 1 : new_from - start] if new_from else 0
            new[row, :2] = before + np.cumsum([np.where(np.isfinite(means), means, 0), np.isfinite(means)], 1, float)
        for row, name in enumerate(rates, len(volumes)):
            values = np.where(_on_few_attempts(panel, panel.kpis[name]), np.float32("nan"), panel[name])
            new[row] = list(vars(Reference.of(values, FEWEST_PEERS)).values())
        feed.cache.write(NETWORK, _ONE_ROW, new_from, new[np.newaxis])
        feed.cache.keep(NETWORK, 0)
        table = table[..., first - start :]
        means = table[: len(volumes), 0] / np.maximum(table[: len(volumes), 1], 1)
        peers = zip(rates, table[len(volumes) :].astype(np.float32), strict=True)
        return cls(
            dict(zip(volumes, means.astype(np.float32), strict=True)),
            {name: Reference(*fields) for name, fields in peers if len(stored.cells) >= FEWEST_PEERS},
        )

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
        values, is_left_out = panel[kpi.name], panel.resting | _on_few_attempts(panel, kpi)
        if volume := volume_behind(kpi, panel.kpis.values()):
            is_left_out = is_left_out | (panel[volume.name] <= LEAST_VOLUME * self.volumes[volume.name])
        elif kpi.measure is Measure.THROUGHPUT:
            is_left_out = is_left_out | ~is_busy | (values <= 0)
        elif kpi.measure in STEADY and not kpi.attempts and kpi.kpi_class is not KpiClass.AVAILABILITY:
            is_left_out = is_left_out | ~is_busy
        return np.where(is_left_out, np.float32("nan"), values)


def usable_values(panel: Panel, rows: Integers | slice = ALL, first: int = 0) -> Callable[[str], Floats]:
    """Gives a KPI's values for these rows and from this column on, without those not to compare with the cell's past.

    Those are the values of a cell at rest, and speeds on next to no use.
    """
    at = rows, slice(first, None)

    @cache
    def is_thin(name: str) -> Flags:
        sums, counts = (running_total(panel, name, total, rows, first) for total in (Total.SUM, Total.KNOWN))
        sums *= THIN_TRAFFIC
        return counts * panel[name][at] < sums

    @cache  # so that KPIs share their flags
    def unusable(attempts: str | None, volume: str | None) -> Flags:
        flags = panel.resting[at] | (panel[attempts][at] < FEWEST_ATTEMPTS) if attempts else panel.resting[at]
        if not volume or len(panel.times) == 1:
            return flags
        # A transport fault takes the volume away too, but leaves the users.
        if users := traffic_kpi(other for other in panel.kpis.values() if other.measure is not Measure.VOLUME):
            has_users = ~is_thin(users.name) & (panel[users.name][at] >= HANDFUL[users.measure])
            return flags | (is_thin(volume) & ~has_users)
        return flags | is_thin(volume)

    def usable(name: str) -> Floats:
        volume = volume_behind(panel.kpis[name], panel.kpis.values())
        flags = unusable(panel.kpis[name].attempts, volume and volume.name)
        return np.where(flags, np.float32("nan"), panel[name][at]) if flags.any() else panel[name][at]

    return usable


def _on_few_attempts(panel: Panel, kpi: Kpi) -> Flags | bool:
    return panel[kpi.attempts] < FEWEST_ATTEMPTS if kpi.attempts else False


def _has_peers(kpi: Kpi) -> bool:
    """Cells differ in their load, and so in their speed. Availability has a limit that says more."""
    is_alike = kpi.measure in STEADY and kpi.kpi_class is not KpiClass.AVAILABILITY
    return is_alike and kpi.bad is not Bad.EITHER and not kpi.ignored
