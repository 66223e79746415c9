"""Scores for terms that are being edited, on the last two weeks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analytics.core import wording
from analytics.hotspots.score import parse_term, score_cells
from console.jobs.panels import read_panel, with_service_states
from storage.kpis.datasets import Dataset
from storage.workspace import Workspace

DAYS = 14


class ScorePreview:
    """Holds the last two weeks in memory, so that each edit of the terms is scored at once."""

    def __init__(self, workspace: Workspace, dataset: Dataset) -> None:
        since = dataset.end - DAYS * wording.DAY
        recent = replace(dataset, files=tuple(part for part in dataset.files if part.last >= since))
        panel = with_service_states(read_panel(workspace, recent), dataset).since(since)
        self._panel = replace(panel, values={name: array.copy() for name, array in panel.values.items()})

    def scored(self, terms: Sequence[str]) -> tuple[list[float], list[float | None]]:
        """The cell-days' scores in rising order, and the share of periods in which each term holds."""
        scores = score_cells(self._panel, [parse_term(term, self._panel.kpis) for term in terms])
        shares = [None if np.isnan(share).all() else float(np.nanmean(share)) for share in scores.breached]
        return np.sort(scores.daily[~np.isnan(scores.daily)]).tolist(), shares
