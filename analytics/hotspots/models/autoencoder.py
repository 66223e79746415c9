"""The paper's stacked denoising autoencoder (section II-C), trained on past days only."""

from collections.abc import Callable, Mapping
from itertools import pairwise

import numpy as np
import torch

from analytics.hotspots.config import WEEK
from analytics.hotspots.models.imputation import carried_forward
from analytics.panel import Floats

LAYERS, BATCH, UPDATES = 4, 128, 400
LEARNING_RATE, SMOOTHING = 3e-4, 0.99
REFIT_DAYS = 28
MOST_CORRUPTED = 0.5


def autoencoder_fill(kpis: Mapping[str, Floats], updates: int = UPDATES) -> dict[str, Floats]:
    """Fill each day's gaps from the week that ends with it, with a network trained on the days up to it.

    The first week trains the first network, and is filled by it. No forecast is issued before that week has ended.
    """
    values = np.stack(list(kpis.values()), axis=-1)
    filled = values.copy()
    for first in range(WEEK - 1, values.shape[1], REFIT_DAYS):
        reconstruct = _fit(values[:, : first + 1], updates)
        for day in range(first, min(first + REFIT_DAYS, values.shape[1])):
            week, fresh = slice(day + 1 - WEEK, day + 1), WEEK if day == WEEK - 1 else 1
            days = slice(day + 1 - fresh, day + 1)
            if len(gappy := np.flatnonzero(np.isnan(values[:, days]).any(axis=(1, 2, 3)))):
                observed, estimate = values[gappy, days], reconstruct(values[gappy, week])[:, -fresh:]
                filled[gappy, days] = np.where(np.isnan(observed), estimate, observed)
    return {name: filled[..., index] for index, name in enumerate(kpis)}


def _fit(past: Floats, updates: int) -> Callable[[Floats], Floats]:
    known = np.ma.masked_invalid(past.reshape(-1, past.shape[-1]))
    centre, spread = known.mean(axis=0).filled(0), known.std(axis=0).filled(0)
    spread = np.where(spread > 0, spread, 1)
    random, cells = np.random.default_rng(0), np.flatnonzero(~np.isnan(past).all(axis=(1, 2, 3)))

    def as_input(weeks: Floats) -> torch.Tensor:
        """What is missing takes the value before it, or the KPI's mean."""
        by_kpi = np.moveaxis((weeks - centre) / spread, -1, 1)
        held = carried_forward(by_kpi.reshape(-1, *weeks.shape[1:3])).reshape(by_kpi.shape)
        return torch.from_numpy(np.nan_to_num(np.moveaxis(held, 1, -1)).reshape(len(weeks), -1).astype(np.float32))

    widths = [max(WEEK * past.shape[2] * past.shape[3] >> layer, 1) for layer in range(LAYERS + 1)]
    sizes = [*widths, *widths[-2::-1]]
    with torch.random.fork_rng():
        torch.manual_seed(0)
        layers = [part for pair in pairwise(sizes) for part in (torch.nn.Linear(*pair), torch.nn.PReLU())]
        network = torch.nn.Sequential(*layers[:-1])
    optimiser = torch.optim.RMSprop(network.parameters(), lr=LEARNING_RATE, alpha=SMOOTHING)
    for _ in range(updates if len(cells) else 0):
        starts = random.integers(past.shape[1] - WEEK + 1, size=BATCH)
        weeks = past[random.choice(cells, BATCH)[:, None], starts[:, None] + np.arange(WEEK)]
        is_lost = random.random((*weeks.shape[:3], 1)) < random.uniform(0, MOST_CORRUPTED, (BATCH, 1, 1, 1))
        is_known = torch.from_numpy(~np.isnan(weeks).reshape(BATCH, -1))
        errors = network(as_input(np.where(is_lost, np.nan, weeks))) - as_input(weeks)
        optimiser.zero_grad()
        ((errors**2 * is_known).sum() / is_known.sum().clamp(min=1)).backward()
        optimiser.step()

    def reconstruct(weeks: Floats) -> Floats:
        with torch.no_grad():
            return network(as_input(weeks)).numpy().reshape(weeks.shape) * spread + centre

    return reconstruct
