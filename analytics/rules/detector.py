"""A robust seasonal outlier detector. The paper leaves the choice of detector open."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analytics.catalogue.patterns import RATES
from analytics.kpi import Bad, Kpi, KpiClass, Measure
from analytics.panel import Floats, Panel, observed_mean
from analytics.rules.reference import Calendar, Reference

OUTLIER_SPREADS = 5
FEWEST_ATTEMPTS = 20
QUIET_SHARE = 0.1
"""Below this share of a cell's daily mean, an amount is judged by difference and no longer by ratio."""
HANDFUL = {Measure.USERS: 2.0, Measure.ATTEMPTS: float(FEWEST_ATTEMPTS)}

# Floors on the spread, each on its own scale. The comments give the smallest change that is then an outlier.
RATE_FLOOR = 0.025  # from no failures to 1.6%, or from 1% to 5%
LEVEL_FLOOR = 0.6  # 3 dB, or 3 steps of CQI
BURSTY_FLOOR = 0.2  # a factor of 2.7
STEADY_FLOOR = 0.07  # a factor of 1.4


@dataclass(frozen=True, eq=False)
class Deviation:
    """One KPI against its usual band, as arrays of cells by periods. NaN where it cannot be judged."""

    score: Floats
    """0 at the usual value, 1 at the top of the band and -1 at its bottom. A change for the better counts as 0."""
    usual: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Scale:
    """A scale on which a KPI's noise is about the same at every level."""

    onto: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    floor: float


def deviation(panel: Panel, kpi: Kpi, calendar: Calendar) -> Deviation:
    values = calendar.fold(panel[kpi.name])
    least_spread: Floats | float = 0.0
    if kpi.attempts:
        attempts = calendar.fold(panel[kpi.attempts])
        values = np.where(attempts < FEWEST_ATTEMPTS, np.nan, values)
        least_spread = 0.5 / np.sqrt(np.fmax(attempts, FEWEST_ATTEMPTS))  # binomial noise, on the arcsine scale
    reference = calendar.reference(values)
    scale = _scale(kpi, reference)
    centre = scale.onto(reference.median)
    reach = OUTLIER_SPREADS * np.fmax(np.fmax(_spread(reference, scale), scale.floor), least_spread)
    score = (scale.onto(values) - centre) / reach
    if kpi.kpi_class is not KpiClass.LOAD and kpi.bad is not Bad.EITHER:
        score = np.maximum(score, 0) if kpi.bad is Bad.HIGH else np.minimum(score, 0)
    low, high = scale.back(centre - reach), scale.back(centre + reach)
    if kpi.measure not in (Measure.QUALITY, Measure.INTERFERENCE):
        low = np.where(reference.lower_quartile >= 0, np.maximum(low, 0), low)
    return Deviation(*map(calendar.unfold, (score, reference.median, low, high)))


def _scale(kpi: Kpi, reference: Reference) -> Scale:
    if kpi.measure in RATES:
        full = kpi.full_scale or 1.0
        return Scale(
            lambda rate: np.arcsin(np.sqrt(np.clip(rate / full, 0, 1))),
            lambda angle: full * np.sin(np.clip(angle, 0, np.pi / 2)) ** 2,
            RATE_FLOOR,
        )
    if kpi.measure in (Measure.QUALITY, Measure.INTERFERENCE):
        return Scale(lambda level: level, lambda level: level, LEVEL_FLOOR)
    # arcsinh is a logarithm that bears zero and negative values, so this joins equations 1 to 4.
    quiet = np.maximum(QUIET_SHARE * observed_mean(np.abs(reference.median)), HANDFUL.get(kpi.measure, 0))
    knee = np.where(quiet > 0, quiet, 1)[..., np.newaxis]
    bursty = reference.median.shape[-1] > 1 and kpi.measure is not Measure.UNKNOWN
    return Scale(
        lambda amount: np.arcsinh(amount / knee),
        lambda scaled: knee * np.sinh(np.clip(scaled, -30, 30)),
        BURSTY_FLOOR if bursty else STEADY_FLOOR,
    )


def _spread(reference: Reference, scale: Scale) -> Floats:
    """A standard deviation from the quartiles. Few days make it noisy, so the times either side weigh in."""
    between = scale.onto(reference.upper_quartile) - scale.onto(reference.lower_quartile)
    samples = np.maximum(reference.samples, 2)
    own = between / (1.349 * (samples - 1) / (samples + 0.4))  # close to the mean gap in a normal sample of that size
    nearby = (np.roll(own, 1, -1) + own + np.roll(own, -1, -1)) / 3
    return np.where(np.isnan(nearby), own, nearby)
