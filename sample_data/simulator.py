"""Simulate an LTE network's KPI export, and say what was planted in it."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from sample_data.clock import HOUR, PERIODS, Clock
from sample_data.demand import offered_load, shared_variation
from sample_data.effects import effects_of
from sample_data.events import DEFAULT_KINDS, Event, EventKind
from sample_data.noise import Grid
from sample_data.planting import plant_events
from sample_data.radio import counters_of
from sample_data.reporting import kpis_of, reported_rows
from sample_data.topology import SECTORS, Cells, build_cells

START = datetime(2025, 1, 6)  # a Monday
BLOCK_SIZE = 150_000  # steps x cells worked on at once, which bounds the memory beside the result
DECIMALS = 4


@dataclass(frozen=True)
class Network:
    """A simulated network: `kpis`, a row for each period and cell that reported, and `events`. Both in time order."""

    kpis: pd.DataFrame
    events: tuple[Event, ...]

    def write_csv(self, path: Path | str) -> None:
        """Write a wide dump, compressed if the name ends in .gz."""
        table = pa.Table.from_pandas(self.kpis, preserve_index=False)
        with pa.output_stream(str(path)) as stream:
            stream.write((",".join(table.column_names) + "\n").encode())  # Arrow would quote the names
            pyarrow.csv.write_csv(
                table.set_column(0, "time", table["time"].cast(pa.timestamp("s"))),
                stream,
                pyarrow.csv.WriteOptions(include_header=False, quoting_style="none"),
            )


def simulate(
    seed: int = 0,
    *,
    sites: int = 40,
    days: int = 140,
    period: timedelta = HOUR,
    start: datetime = START,
    plant: Iterable[EventKind | str] = DEFAULT_KINDS,
) -> Network:
    """A network of three cells to a site. For one seed, the cells, demand and gaps are the same whatever is planted."""
    if period not in PERIODS:
        raise ValueError(f"Cannot simulate periods of {period}. Choose 15 minutes, an hour or a day.")
    if sites < 1 or days < 1:
        raise ValueError(f"Cannot simulate {sites} sites for {days} days. Give at least one of each.")
    clock = Clock(start, days, period)
    topology, planting, gaps, traffic, subtle = np.random.default_rng(seed).spawn(5)
    cells = build_cells(topology, sites, days)
    events = plant_events(planting, subtle, cells, clock, {EventKind(kind) for kind in plant})
    grids = _kpi_grids(traffic, cells, clock, events)

    reported = reported_rows(gaps, cells, clock)
    period_of_row, cell_of_row = np.nonzero(reported)
    labels = {"cell": cells.name, "site": cells.site, "region": cells.region, "morphology": cells.morphology}
    columns = {
        "time": clock.period_times()[period_of_row],
        **{name: pd.Categorical(values)[cell_of_row] for name, values in labels.items()},
        "latitude": cells.latitude.astype(np.float32)[cell_of_row],
        "longitude": cells.longitude.astype(np.float32)[cell_of_row],
        # Each grid is freed as soon as it has become a column.
        **{name: grids.pop(name)[reported] for name in list(grids)},
    }
    return Network(pd.DataFrame(columns, copy=False), tuple(events))


def _kpi_grids(rng: np.random.Generator, cells: Cells, clock: Clock, events: list[Event]) -> dict[str, Grid]:
    shared = shared_variation(rng, clock)
    width = max(1, BLOCK_SIZE // clock.steps // len(SECTORS)) * len(SECTORS)
    grids: dict[str, Grid] = {}
    for first in range(0, len(cells), width):
        columns = slice(first, first + width)
        block, (demand, radio) = cells[columns], rng.spawn(2)
        effects = effects_of(events, block, clock)
        counters = counters_of(radio, block, clock, offered_load(demand, block, clock, effects, shared), effects)
        for name, values in kpis_of(counters, clock).items():
            if name not in grids:
                grids[name] = np.empty((clock.periods, len(cells)), dtype=np.float32)
            grids[name][:, columns] = values.astype(np.float64).round(DECIMALS)
    return grids
