"""What the network's management system exports: KPIs by period, with rows missing."""

import numpy as np
from numpy.typing import NDArray

from sample_data.clock import DAY, HOUR, Clock
from sample_data.noise import Grid
from sample_data.radio import Counters, Trials
from sample_data.topology import SECTORS, Cells

LOST_ROW_SHARE = 0.002
SILENCES_PER_SITE_YEAR = 1.5
SILENCE_HOURS = (3, 30)


def kpis_of(counters: Counters, clock: Clock) -> dict[str, Grid]:
    """The KPIs, as grids of periods x cells. A rate is a ratio of the period's sums, and missing with no attempts."""

    def by_period(grid: Grid) -> Grid:
        return grid.reshape(clock.periods, -1, grid.shape[1])

    def total(grid: Grid) -> Grid:
        return by_period(grid).sum(axis=1)

    def mean(grid: Grid) -> Grid:
        return by_period(grid).mean(axis=1)

    def ratio(part: Grid, whole: Grid) -> Grid:
        with np.errstate(invalid="ignore"):
            return total(part) / total(whole)

    def weighted(grid: Grid, weights: Grid) -> Grid:
        return ratio(grid * weights, weights)

    def failed_pct(trials: Trials) -> Grid:
        return 100 * ratio(trials.failures, trials.attempts)

    return {
        "ul_prb_util_pct": 100 * mean(counters.ul_prb_share),
        "dl_prb_util_pct": 100 * mean(counters.dl_prb_share),
        "avg_users": mean(counters.users),
        "max_users": by_period(counters.peak_users).max(axis=1),
        "active_users": mean(counters.active_users),
        "rrc_attempts": total(counters.rrc.attempts),
        "rrc_success_pct": 100 - failed_pct(counters.rrc),
        "erab_attempts": total(counters.erab.attempts),
        "erab_success_pct": 100 - failed_pct(counters.erab),
        "erab_drop_pct": failed_pct(counters.releases),
        "ho_attempts": total(counters.handovers.attempts),
        "ho_success_pct": 100 - failed_pct(counters.handovers),
        "dl_volume_gb": total(counters.dl_gb),
        "ul_volume_gb": total(counters.ul_gb),
        "dl_user_thp_mbps": weighted(counters.dl_mbps, counters.active_users),
        "ul_user_thp_mbps": weighted(counters.ul_mbps, counters.active_users),
        "avg_cqi": weighted(counters.cqi, counters.active_users),
        "availability_pct": 100 * mean(counters.uptime),
        "ul_interference_dbm": weighted(counters.interference_dbm, counters.uptime),
        "dl_latency_ms": weighted(counters.latency_ms, counters.active_users),
    }


def reported_rows(rng: np.random.Generator, cells: Cells, clock: Clock) -> NDArray[np.bool_]:
    """Periods x cells: whether a row is exported. Not before a site's launch, if lost, or while a site is silent."""
    periods = np.arange(clock.periods)[:, None]
    reported = periods * (clock.period / DAY) >= cells.launch_day
    reported &= rng.random(reported.shape, dtype=np.float32) >= LOST_ROW_SHARE
    sites = len(cells) // len(SECTORS)
    for site in rng.integers(sites, size=rng.poisson(SILENCES_PER_SITE_YEAR * sites * clock.days / 365)):
        first, length = rng.integers(clock.periods), round(rng.uniform(*SILENCE_HOURS) * HOUR / clock.period)
        reported[first : first + length, site * len(SECTORS) : (site + 1) * len(SECTORS)] = False
    return reported
