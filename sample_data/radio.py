"""How a cell responds to its load: the counters and gauges of each step."""

from dataclasses import dataclass

import numpy as np

from sample_data.clock import Clock
from sample_data.effects import Effects
from sample_data.noise import Grid, ar1_noise, lognormal, white_noise
from sample_data.topology import Cells

USERS_PER_MHZ = 4.0  # at full load
GB_PER_MHZ_HOUR = 0.55  # at full load and the reference CQI
REFERENCE_CQI = 12
CONNECTIONS_PER_USER_HOUR = 200
BEARERS_PER_CONNECTION = 1.5
SIGNALLING_PRB_SHARE = 0.012


@dataclass(frozen=True)
class Trials:
    """The attempts and failures of a procedure, as whole counts."""

    attempts: Grid
    failures: Grid


@dataclass(frozen=True)
class Counters:
    """What the cells measure: grids of steps x cells."""

    dl_prb_share: Grid
    ul_prb_share: Grid
    users: Grid
    peak_users: Grid
    active_users: Grid
    rrc: Trials
    erab: Trials
    handovers: Trials
    releases: Trials  # a failed release is a drop
    dl_gb: Grid
    ul_gb: Grid
    dl_mbps: Grid
    ul_mbps: Grid
    cqi: Grid
    uptime: Grid
    interference_dbm: Grid
    latency_ms: Grid


def counters_of(rng: np.random.Generator, cells: Cells, clock: Clock, offered: Grid, effects: Effects) -> Counters:
    """The counters of cells that are offered this load, under these effects."""
    hours, shape = clock.step_hours, offered.shape

    def jitter(spread: Grid | float) -> Grid:
        return lognormal(white_noise(rng, shape), spread)

    def drifting(hourly_memory: float = 0.6) -> Grid:
        return ar1_noise(rng, shape, hourly_memory**hours)

    def lingering(spread: Grid | float) -> Grid:
        return lognormal(drifting(0.25), spread)

    def trials(attempts: Grid, everyday: Grid, planted: Grid | float) -> Trials:
        # Failures come in clusters, as one handset at the cell's edge tries again and again.
        chance = everyday * cells.failure_factor * jitter(1.1) + planted * jitter(0.2)
        return Trials(attempts, rng.binomial(attempts.astype(np.int64), np.minimum(chance, 0.95)).astype(np.float32))

    def arrivals(mean: Grid) -> Grid:
        return rng.poisson(mean).astype(np.float32)

    uptime = 1 - effects.downtime
    served = offered * uptime * (1 - effects.traffic_lost)
    users = served * USERS_PER_MHZ * cells.bandwidth_mhz / cells.traffic_per_user
    # With few users, one large download or one poor link moves the whole cell's figures.
    noisiness = 1 / np.sqrt(1 + users * hours**0.5)
    load = served * lingering(0.1 + 0.65 * noisiness)
    carried = _saturate(load)
    overload = np.minimum(load, 2) ** 5

    interference = cells.noise_floor_dbm + 4 * carried + 0.7 * drifting() + effects.interference_db
    uplink_quality = np.exp(-0.07 * effects.interference_db)
    cqi = np.clip(cells.cqi - 0.9 * carried + (0.25 + 0.6 * noisiness) * drifting() - effects.cqi_lost, 1, 15)
    efficiency = (cqi / REFERENCE_CQI) ** 1.5
    dl_gb = carried * efficiency * cells.bandwidth_mhz * GB_PER_MHZ_HOUR * hours * lingering(0.08 + 0.9 * noisiness)
    # Users share the scheduler, so each gets what the others leave (processor sharing).
    free_share = (1 - 0.55 * carried) / (1 + 0.8 * load**4)
    dl_mbps = 1.6 * cells.bandwidth_mhz * efficiency * free_share * lingering(0.12 + 0.45 * noisiness)
    uplink_burst = lingering(0.15 + 0.4 * noisiness)

    retries = 1 + 2 * effects.access_failure
    connections = arrivals(users * CONNECTIONS_PER_USER_HOUR * hours * retries * lognormal(drifting(), 0.22))
    rrc = trials(connections, 0.0002 + 0.0015 * overload, effects.access_failure)
    connected = rrc.attempts - rrc.failures
    bearers = connected + arrivals(connected * (BEARERS_PER_CONNECTION - 1) * jitter(0.2))
    erab = trials(bearers, 0.0005 + 0.001 * overload, effects.access_failure / 4 + effects.bearer_failure)
    handovers = arrivals(users * cells.handovers_per_user_hour * hours * lognormal(drifting(), 0.3))
    peak_margin = (0.3 * users + 2.5 * np.sqrt(users * hours**0.5)) * jitter(0.2)
    ul_mbps = 0.24 * cells.bandwidth_mhz * efficiency * uplink_quality * np.sqrt(free_share)
    transported = 1 - effects.transport_lost
    return Counters(
        dl_prb_share=SIGNALLING_PRB_SHARE * uptime + (1 - SIGNALLING_PRB_SHARE) * carried,
        ul_prb_share=0.025 * uptime + 0.975 * _saturate(0.25 * served * np.sqrt(uplink_burst) / uplink_quality),
        users=users,
        peak_users=np.ceil(users + peak_margin),
        active_users=np.minimum(users, 0.42 * cells.bandwidth_mhz * load * (1 + 0.3 * carried) * jitter(0.2)),
        rrc=rrc,
        erab=erab,
        handovers=trials(handovers, 0.0012 + 0.001 * overload, effects.handover_failure),
        releases=trials(erab.attempts - erab.failures, 0.0002 + 0.0005 * overload, effects.drop),
        dl_gb=dl_gb * transported,
        ul_gb=0.095 * dl_gb * uplink_burst * transported,
        dl_mbps=dl_mbps * transported * (1 - effects.speed_lost),
        ul_mbps=ul_mbps * lingering(0.3) * transported,
        cqi=cqi,
        uptime=uptime,
        interference_dbm=interference,
        latency_ms=(6 + 8 / free_share) * jitter(0.08 + 0.2 * noisiness),
    )


def _saturate(load: Grid) -> Grid:
    """Follows the load while there is room, then bends towards 1."""
    return load / (1 + load**4) ** 0.25
