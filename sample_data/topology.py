"""Where the sites stand, and what sets each cell apart."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

SECTORS = "ABC"
PLACES = (
    *("BRENN", "CALDO", "DORVE", "ELMAR", "FENWY", "GARTH", "HOLVE", "ISKA", "JORN", "KELDA", "LUMEN", "MARRO"),
    *("NESK", "ORVAL", "PELLO", "QUENN", "RUSKA", "SELVE", "TARNO", "ULVEN", "VESK", "WYNDE", "YARRO", "ZELM"),
)
REGIONS = ("North", "East", "South", "West")
CENTRE = (47.0, 3.0)  # latitude and longitude of an invented country
KM_PER_DEGREE = 111.2
SITES_PER_NEW_SITE = 20
CELLS_PER_CONGESTED_CELL = 30


@dataclass(frozen=True)
class Morphology:
    name: str
    km_from_town: tuple[float, float]
    median_busy_load: float
    bandwidth_mhz: float
    cqi: float
    handovers_per_user_hour: float
    rhythm_mix: tuple[float, float, float]  # Dirichlet weights of business, residential and leisure


URBAN = Morphology("urban", (0.2, 1.5), 0.32, 20, 12.4, 70, (1.6, 0.8, 0.3))
SUBURBAN = Morphology("suburban", (2, 5), 0.22, 20, 12.1, 45, (0.4, 2.0, 0.3))
RURAL = Morphology("rural", (7, 16), 0.10, 10, 11.0, 22, (0.2, 1.2, 1.0))
TOWN = (URBAN, SUBURBAN, RURAL, URBAN, SUBURBAN, URBAN, SUBURBAN, RURAL)


@dataclass(frozen=True)
class Cells:
    """One entry per cell in each array. The sectors of a site are next to each other."""

    name: NDArray[np.str_]
    site: NDArray[np.str_]
    region: NDArray[np.str_]
    morphology: NDArray[np.str_]
    latitude: NDArray[np.float64]
    longitude: NDArray[np.float64]
    launch_day: NDArray[np.float32]  # minus infinity for a site that was always there
    busy_load: NDArray[np.float32]  # traffic offered in the busy hour, as a share of capacity
    yearly_growth: NDArray[np.float32]
    rhythm_mix: NDArray[np.float32]
    bandwidth_mhz: NDArray[np.float32]
    cqi: NDArray[np.float32]
    noise_floor_dbm: NDArray[np.float32]
    user_appetite: NDArray[np.float32]  # traffic per user, 1 for a typical cell
    handovers_per_user_hour: NDArray[np.float32]
    frailty: NDArray[np.float32]  # multiplies the everyday chance of a failure

    def __len__(self) -> int:
        return len(self.name)

    def __getitem__(self, block: slice) -> "Cells":
        return Cells(**{field.name: getattr(self, field.name)[block] for field in fields(self)})


def build_cells(rng: np.random.Generator, sites: int, days: int) -> Cells:
    site = np.repeat(np.arange(sites), len(SECTORS))
    count = len(site)
    lap, place = np.divmod(site // len(TOWN), len(PLACES))
    slot = site % len(TOWN)
    number = np.char.zfill((lap * len(TOWN) + slot + 1).astype(str), 2)
    site_name = np.array(PLACES)[place] + "_" + number

    def typical(trait: str) -> NDArray[np.float32]:
        return np.array([getattr(morphology, trait) for morphology in TOWN], dtype=np.float32)[slot]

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

    mix = rng.gamma(typical("rhythm_mix")[:: len(SECTORS)])[site] + 0.3 * rng.gamma(typical("rhythm_mix"))
    latitude, longitude = _coordinates(rng, place[:: len(SECTORS)], typical("km_from_town")[:: len(SECTORS)])
    return Cells(
        name=site_name + "_" + np.tile(list(SECTORS), sites),
        site=site_name,
        region=np.array(REGIONS)[place % len(REGIONS)],
        morphology=np.array([morphology.name for morphology in TOWN])[slot],
        latitude=latitude[site],
        longitude=longitude[site],
        launch_day=launch_day[site],
        busy_load=load.astype(np.float32),
        yearly_growth=0.15 * varied(0.4),
        rhythm_mix=(mix / mix.sum(axis=1, keepdims=True)).astype(np.float32),
        bandwidth_mhz=typical("bandwidth_mhz"),
        cqi=np.clip(typical("cqi") * varied(0.09), 7, 14.5),
        noise_floor_dbm=rng.normal(-118, 1.2, count).astype(np.float32),
        user_appetite=varied(0.35),
        handovers_per_user_hour=typical("handovers_per_user_hour") * varied(0.6),
        frailty=varied(0.7),
    )


def _coordinates(
    rng: np.random.Generator, place: NDArray[np.int64], km_from_town: NDArray[np.float32]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Towns lie in their region's direction from the centre, and sites in rings around their town."""
    ring, quarter = np.divmod(np.arange(len(PLACES)), len(REGIONS))
    town_bearing = (quarter + rng.uniform(-0.3, 0.3, len(PLACES))) * np.pi / 2
    towns = 30 * (ring + 1) * np.exp(1j * town_bearing)  # km north + i km east
    km = towns[place] + rng.uniform(*km_from_town.T) * np.exp(2j * np.pi * rng.random(len(place)))
    latitude = CENTRE[0] + km.real / KM_PER_DEGREE
    longitude = CENTRE[1] + km.imag / (KM_PER_DEGREE * np.cos(np.radians(latitude)))
    return latitude.round(4), longitude.round(4)
