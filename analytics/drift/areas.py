"""The parts of a network that are watched by themselves, as the paper's table 4 does by morphology."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytics.drift.phrases import area_name
from analytics.panel import Flags

MOST_AREAS, FEWEST_CELLS = 12, 5


@dataclass(frozen=True)
class Area:
    """A set of cells that is watched for drift. The whole network's name is empty."""

    name: str
    cells: Flags

    @property
    def where(self) -> str:
        return f" in {self.name}" if self.name else ""


def areas_of(attributes: pd.DataFrame) -> list[Area]:
    """The whole network, then each value of the groupings that have only a few."""
    labels = attributes.select_dtypes(exclude="number")
    parts = [
        Area(area_name(str(grouping), label), (column == label).to_numpy())
        for grouping, column in labels.items()
        if 1 < column.nunique() <= MOST_AREAS
        for label in sorted(column.dropna().unique())
    ]
    return [Area("", np.ones(len(attributes), bool)), *(area for area in parts if area.cells.sum() >= FEWEST_CELLS)]
