"""How much traffic people offer each cell: weekly profiles, growth and random variation."""

import numpy as np

from sample_data.clock import Clock
from sample_data.effects import Effects
from sample_data.noise import Grid, ar1_noise, lognormal
from sample_data.topology import SECTORS, Cells

# Traffic at 00:00, 02:00 ... 22:00, on a working day and at the weekend.
BUSINESS = (
    (0.16, 0.08, 0.06, 0.14, 0.68, 0.95, 1.00, 0.96, 0.92, 0.68, 0.42, 0.28),
    (0.18, 0.09, 0.06, 0.08, 0.22, 0.38, 0.46, 0.46, 0.44, 0.40, 0.34, 0.26),
)
RESIDENTIAL = (
    (0.46, 0.18, 0.10, 0.22, 0.52, 0.52, 0.62, 0.58, 0.66, 0.84, 1.00, 0.90),
    (0.54, 0.24, 0.12, 0.14, 0.44, 0.70, 0.78, 0.76, 0.78, 0.86, 1.00, 0.92),
)
LEISURE = (
    (0.16, 0.07, 0.05, 0.08, 0.22, 0.34, 0.44, 0.44, 0.48, 0.54, 0.48, 0.32),
    (0.32, 0.14, 0.06, 0.08, 0.32, 0.74, 0.96, 1.00, 0.98, 0.86, 0.70, 0.50),
)
WEEKDAY_LEVELS = (0.96, 0.98, 0.99, 1.0, 1.03, 1.02, 0.96)
NEW_SITE_FILLS_IN_DAYS = 7


def shared_variation(rng: np.random.Generator, clock: Clock) -> Grid:
    """Random variation that all cells share, as from weather and news: a column with a row for each step."""
    return lognormal(ar1_noise(rng, (clock.steps, 1), 0.98**clock.step_hours), 0.03)


def offered_load(rng: np.random.Generator, cells: Cells, clock: Clock, effects: Effects, shared: Grid) -> Grid:
    """Traffic offered in each step, as a share of the cell's capacity. It can exceed 1."""
    days = clock.elapsed_days()
    level = cells.busy_load * (1 + cells.yearly_growth * days / 365) * (1 + effects.traffic_change)
    level *= 1 - 0.7 * np.exp(-np.maximum(days - cells.launch_day, 0) / NEW_SITE_FILLS_IN_DAYS)
    level *= (effects.slide_load / level) ** effects.slide_progress
    return level * _weekly_profile(cells, clock) * shared * _local_variation(rng, cells, clock) + effects.crowd_load


def _weekly_profile(cells: Cells, clock: Clock) -> Grid:
    """Each cell's blend of the three profiles, scaled so that its busiest hour is 1."""
    profiles = np.array([BUSINESS, RESIDENTIAL, LEISURE])
    weeks = np.hstack([profiles[:, int(day >= 5)] * level for day, level in enumerate(WEEKDAY_LEVELS)])
    times = clock.step_times()
    hour_of_week = times.day_of_week * 24 + times.hour + times.minute / 60 + clock.step_hours / 2
    shapes = np.column_stack([np.interp(hour_of_week, np.arange(0, 168, 2), week, period=168) for week in weeks])
    scaled_mix = cells.profile_mix.T / (cells.profile_mix @ weeks).max(axis=1)
    return shapes.astype(np.float32) @ scaled_mix.astype(np.float32)


def _local_variation(rng: np.random.Generator, cells: Cells, clock: Clock) -> Grid:
    """A site's busy and quiet days and weeks, and each cell's hours. Quiet cells vary the most."""
    per_site = (clock.steps, len(cells) // len(SECTORS))
    weeks = lognormal(ar1_noise(rng, per_site, 0.998**clock.step_hours), 0.06)
    days = lognormal(ar1_noise(rng, per_site, 0.97**clock.step_hours), 0.11)
    hours = ar1_noise(rng, (clock.steps, len(cells)), 0.68**clock.step_hours)
    return np.repeat(weeks * days, len(SECTORS), axis=1) * lognormal(hours, 0.1 + 0.06 / np.sqrt(cells.busy_load))
