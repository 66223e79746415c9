"""Why a cell is at risk: what drives the model, when the breach may come, and what followed days like this one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from analytics.core import wording
from analytics.core.kpi import Bad
from analytics.early_warning.history import DAYS_BACK, History, Observations
from analytics.early_warning.models import features
from analytics.early_warning.models.auto import Model
from analytics.early_warning.models.curves import Curve
from analytics.panel import Floats, Integers, lowest, observed_mean

MOST_DRIVERS, MOST_ALIKE = 4, 5
LEAST_SHARE = 0.08
MOST_CANDIDATES = 20_000
THROUGHOUT = 0.85


@dataclass(frozen=True)
class Driver:
    share: float
    """Of all that raises the risk."""
    text: str
    kpi: str | None = None
    typical: Sequence[float] = ()
    moved: Sequence[float] = ()
    """For a component: the network's mean curve, and that curve moved as far along the component as this cell is."""


@dataclass(frozen=True)
class Likeness:
    other: str
    issued: datetime
    distance: float
    breached_after: int | None
    """In periods. None if no breach followed."""


def usual_course(history: History, at: Observations) -> Floats:
    """The KPI's mean at the same times of earlier seasons, over the window and the horizon."""
    offsets = np.arange(-history.window, history.ahead)
    seasons_back = np.maximum(offsets // history.season, 0) + np.arange(1, DAYS_BACK + 1)[:, None]
    earlier = at.back(history.panel[history.condition.kpis[0]], seasons_back * history.season - offsets)
    return observed_mean(earlier, axis=1)


def expected_in(history: History, at: Observations, usual: Floats) -> Integers:
    """The periods until the cell usually starts to breach, or failing that, is usually at its worst."""
    habit = np.nan_to_num(observed_mean(history.same_hours(history.breach, at), axis=1))
    sign = -1 if history.panel.kpi(history.condition.kpis[0]).bad is Bad.LOW else 1
    worst = np.nan_to_num(sign * usual[:, history.window :], nan=-np.inf).argmax(axis=1)
    first_likely = (habit >= habit.max(axis=1, keepdims=True) / 2).argmax(axis=1)
    return np.where(history.in_breach(at), 0, np.where(habit.any(axis=1), first_likely, worst))


def drivers(history: History, model: Model, at: Observations) -> Iterator[tuple[int, Driver]]:
    """By the cell's row, the strongest first: what the two learners add to the log odds, summed by source."""
    for blend, served in model.serving(history, at):
        rows, sources = (
            features.features(history, model.curves, at[served]),
            features.sources(history, model.curves, at),
        )
        kinds, distinct = pd.factorize(pd.Series(sources))
        pushes = np.maximum(blend.pushes(rows) @ (kinds[:, None] == np.arange(len(distinct))), 0)
        for row, values, push in zip(at.rows[served], rows, pushes, strict=True):
            for kind in np.argsort(-push)[:MOST_DRIVERS]:
                if push[kind] > LEAST_SHARE * push.sum():
                    share, source = float(push[kind] / push.sum()), distinct[kind]
                    yield int(row), _driver(history, model.curves[source.curve], source, values[kinds == kind], share)


def likenesses(history: History, curves: Sequence[Curve], at: Observations) -> Iterator[tuple[int, Likeness]]:
    """By the cell's row: the nearest past windows of any cell that ended at this time of day, by their FPCA scores."""
    cells, end = history.breach.shape
    lags = history.lags(history.season, 8 * DAYS_BACK)
    past = Observations.grid(np.arange(cells), end - lags[lags <= end - history.window])
    past = past[history.judgeable[past.rows, past.issues] & ~np.isnan(history.outcome[past.rows, past.issues])]
    past = past[:: len(past) // MOST_CANDIDATES + 1]
    if not (len(past) and len(at) and curves):
        return
    known, new = (np.hstack([curve.scores(history, some) for curve in curves]) for some in (past, at))
    waits = np.where(history.outcome[past.rows, past.issues] == 1, history.onset(past), -1)
    across, names, times = known.T.copy(), history.panel.cells.tolist(), history.panel.times.to_pydatetime()
    for row, scores in zip(at.rows, new, strict=True):
        distances = np.sqrt(((across - scores[:, None]) ** 2).sum(axis=0))
        for near in lowest(distances, MOST_ALIKE):
            other, issued = str(names[past.rows[near]]), times[past.issues[near]]
            yield (
                int(row),
                Likeness(other, issued, float(distances[near]), int(waits[near]) if waits[near] >= 0 else None),
            )


def _driver(history: History, curve: Curve, source: features.Source, values: Floats, share: float) -> Driver:
    kpi, these = curve.kpis[0], "these hours" if history.day > 1 else "these weekdays"
    if source.kind == features.COMPONENT:
        typical, moved = (curve.drawn(source.component, score) for score in (0, float(values[0])))
        text = f"{kpi} is {_shape(history, moved - typical)} (component {source.component + 1})"
        return Driver(share, text, kpi, typical.tolist(), moved.tolist())
    if source.kind == features.DEPARTURE:
        side = "above" if np.nansum(values[1:]) > 0 else "below"
        last = wording.number(float(curve.scales[0].undo(values[0])))
        return Driver(share, f"{kpi} is {last}, and has lately run {side} its usual course", kpi)
    texts = {
        features.BREACHES: "the cell's own past breaches",
        features.LEVEL: f"how near the limit {kpi} usually comes in {these}",
        features.CLOCK: f"breaches are common in {these}, across the network",
    }
    return Driver(share, texts[source.kind])


def _shape(history: History, difference: Floats) -> str:
    """A curve's difference from the typical one, in words."""
    for side, flags in (("higher", difference > 0), ("lower", difference < 0)):
        if flags.mean() >= THROUGHOUT:
            return f"{side} than in most cells throughout"
    times = history.panel.times[-history.window :]
    high, low = (
        f"{time:%H:%M}" if history.window <= history.day else wording.day(time)
        for time in (times[difference.argmax()], times[difference.argmin()])
    )
    return f"high around {high} and low around {low}"
