"""Where the sites stand, and what sets each cell apart."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

SECTORS = "ABC"
TOWN_NAMES = (
    *("BRENN", "CALDO", "DORVE", "ELMAR", "FENWY", "GARTH", "HOLVE", "ISKA", "JORN", "KELDA", "LUMEN", "MARRO"),
    *("NESK", "ORVAL", "PELLO", "QUENN", "RUSKA", "SELVE", "TARNO", "ULVEN", "VESK", "WYNDE", "YARRO", "ZELM"),
)
REGIONS = ("North", "East", "South", "West")
CENTRE = (47.0, 3.0)  # latitude and longitude of an invented country
KM_PER_DEGREE = 111.2
SITES_PER_NEW_SITE = 20
CELLS_PER_CONGESTED_CELL = 30
MORPHOLOGIES = URBAN, SUBURBAN, RURAL = "urban", "suburban", "rural"
TOWN = (URBAN, SUBURBAN, RURAL, URBAN, SUBURBAN, URBAN, SUBURBAN, RURAL)
TYPICAL = {
    "km_from_town": ((0.2, 1.5), (2, 5), (7, 16)),
    "median_busy_load": (0.32, 0.22, 0.10),
    "bandwidth_mhz": (20, 20, 10),
    "cqi": (12.4, 12.1, 11.0),
    "handovers_per_user_hour": (70, 45, 22),
    # Dirichlet weights of business, residential and leisure
    "profile_mix": ((1.6, 0.8, 0.3), (0.4, 2.0, 0.3), (0.2, 1.2, 1.0)),
}
"""Each trait's value for an urban, a suburban and a rural cell."""


@dataclass(frozen=True)
class Cells:
    """The simulated cells, with one entry per cell in each array. The sectors of a site are next to each other."""

    name: NDArray[np.str_]
    site: NDArray[np.str_]
    region: NDArray[np.str_]
    morphology: NDArray[np.str_]
    latitude: NDArray[np.float64]
    longitude: NDArray[np.float64]
    launch_day: NDArray[np.float32]  # minus infinity for a site that was always there
    busy_load: NDArray[np.float32]  # traffic offered in the busy hour, as a share of capacity
    yearly_growth: NDArray[np.float32]
    profile_mix: NDArray[np.float32]
    bandwidth_mhz: NDArray[np.float32]
    cqi: NDArray[np.float32]
    noise_floor_dbm: NDArray[np.float32]
    traffic_per_user: NDArray[np.float32]  # 1 for a typical cell
    handovers_per_user_hour: NDArray[np.float32]
    failure_factor: NDArray[np.float32]  # multiplies the everyday chance of a failure

    def __len__(self) -> int:
        return len(self.name)

    def __getitem__(self, block: slice) -> "Cells":
        return Cells(**{field.name: getattr(self, field.name)[block] for field in fields(self)})


def build_cells(rng: np.random.Generator, sites: int, days: int) -> Cells:
    """Lay the sites out in towns, and draw each cell's traits."""
    site = np.repeat(np.arange(sites), len(SECTORS))
    count = len(site)
    lap, town = np.divmod(site // len(TOWN), len(TOWN_NAMES))
    slot = site % len(TOWN)
    number = np.char.zfill((lap * len(TOWN) + slot + 1).astype(str), 2)
    site_name = np.array(TOWN_NAMES)[town] + "_" + number

    def typical(trait: str) -> NDArray[np.float32]:
        return np.array(TYPICAL[trait], dtype=np.float32)[[MORPHOLOGIES.index(kind) for kind in TOWN]][slot]

    def varied(spread: float) -> NDArray[np.float32]:
        return rng.lognormal(0, spread, count).astype(np.float32)

    launch_day = np.full(sites, -np.inf, dtype=np.float32)
    new = rng.choice(sites, sites // SITES_PER_NEW_SITE, replace=False)
    launch_day[new] = np.floor(rng.uniform(0.25, 0.85, len(new)) * days)

    load = typical("median_busy_load") * varied(0.45) * rng.lognormal(0, 0.4, sites)[site]
    load = 0.8 * np.tanh(load / 0.8)  # planners relieve most cells before they fill
    established = np.flatnonzero(np.isinf(launch_day[site]))
    congested = rng.choice(established, round(count / CELLS_PER_CONGESTED_CELL), replace=False)
    load[congested] = rng.uniform(1.0, 1.3, len(congested))

    mix = rng.gamma(typical("profile_mix")[:: len(SECTORS)])[site] + 0.3 * rng.gamma(typical("profile_mix"))
    latitude, longitude = _coordinates(rng, town[:: len(SECTORS)], typical("km_from_town")[:: len(SECTORS)])
    return Cells(
        name=site_name + "_" + np.tile(list(SECTORS), sites),
        site=site_name,
        region=np.array(REGIONS)[town % len(REGIONS)],
        morphology=np.array(TOWN)[slot],
        latitude=latitude[site],
        longitude=longitude[site],
        launch_day=launch_day[site],
        busy_load=load.astype(np.float32),
        yearly_growth=0.15 * varied(0.4),
        profile_mix=(mix / mix.sum(axis=1, keepdims=True)).astype(np.float32),
        bandwidth_mhz=typical("bandwidth_mhz"),
        cqi=np.clip(typical("cqi") * varied(0.09), 7, 14.5),
        noise_floor_dbm=rng.normal(-118, 1.2, count).astype(np.float32),
        traffic_per_user=varied(0.35),
        handovers_per_user_hour=typical("handovers_per_user_hour") * varied(0.6),
        failure_factor=varied(0.7),
    )


def _coordinates(
    rng: np.random.Generator, town: NDArray[np.int64], km_from_town: NDArray[np.float32]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Towns lie in their region's direction from the centre, and sites in rings around their town."""
    ring, quarter = np.divmod(np.arange(len(TOWN_NAMES)), len(REGIONS))
    town_bearing = (quarter + rng.uniform(-0.3, 0.3, len(TOWN_NAMES))) * np.pi / 2
    towns = 30 * (ring + 1) * np.exp(1j * town_bearing)  # km north + i km east
    km = towns[town] + rng.uniform(*km_from_town.T) * np.exp(2j * np.pi * rng.random(len(town)))
    latitude = CENTRE[0] + km.real / KM_PER_DEGREE
    longitude = CENTRE[1] + km.imag / (KM_PER_DEGREE * np.cos(np.radians(latitude)))
    return latitude.round(4), longitude.round(4)
