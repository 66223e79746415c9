"""Each model's risk for every cell on some issue days, as cells by days (sections IV-C and IV-D)."""

import numpy as np
from scipy.special import expit
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression

from analytics.hotspots.history import WINDOW, History
from analytics.panel import Floats
from analytics.progress import Progress, silent

AUTO, AVERAGE, FOREST = "auto", "average", "rf-f1"

REFIT_DAYS = 7
TREES = 40
DEPTH = 8
EXAMPLES_PER_TREE = 1_000
LEAST_OF_EACH_OUTCOME = 10
MOST_CERTAIN = 0.995

# Imagined examples, as (distance from the threshold, hot). They give a sane curve before any outcome is known.
PRIOR = np.array([(-3, 0), (-1, 0), (-0.25, 1), (0.25, 0), (1, 1), (3, 1)])
LEAST_SLOPE = 0.05


def average_probability(history: History, today: int, horizon: int) -> Floats:
    """Average as a probability: a rising curve fitted to past outcomes, which keeps Average's order."""

    def distance(average: Floats) -> Floats:
        return 10 * (np.sqrt(average) - np.sqrt(history.hot_above))

    cells, issued, outcomes = history.examples(today, horizon)
    known = np.concatenate([PRIOR[:, 0], distance(history.average[cells, issued])])
    outcomes = np.concatenate([PRIOR[:, 1], outcomes])
    curve = LogisticRegression(C=10).fit(known[:, None], outcomes)
    logit = curve.intercept_[0] + max(curve.coef_[0, 0], LEAST_SLOPE) * distance(history.average[:, today])
    # Softened, not clipped: the hottest cells would otherwise all tie at 1.
    return MOST_CERTAIN * expit(20 * np.arcsinh(logit / 20))


def forest_risk(history: History, issue_days: range, horizon: int, progress: Progress = silent) -> Floats:
    """RF-F1, refitted weekly. NaN on days for which it had too few examples.

    Refits count from the start of the data, so a day's forecast is the same whichever days are asked for.
    """
    risk = np.full(history.hot.shape, np.nan)
    first_fit = issue_days.start - (issue_days.start - WINDOW + 1) % REFIT_DAYS
    fit_days = range(first_fit, issue_days.stop, REFIT_DAYS)
    for place, fit_day in enumerate(fit_days):
        progress(place / len(fit_days), "growing the forest")
        cells, issued, outcomes = history.examples(fit_day, horizon)
        if min(outcomes.sum(), (1 - outcomes).sum()) < LEAST_OF_EACH_OUTCOME:
            continue
        # Classes are not balanced as in the paper, so that the votes are a probability.
        forest = RandomForestClassifier(
            TREES, max_depth=DEPTH, min_samples_leaf=3, max_samples=min(len(cells), EXAMPLES_PER_TREE), random_state=0
        )
        forest.fit(history.features(cells, issued), outcomes)
        served = np.arange(max(fit_day, issue_days.start), min(fit_day + REFIT_DAYS, issue_days.stop))
        cells, places = np.nonzero(~np.isnan(history.average[:, served]))
        if len(cells):
            votes = forest.predict_proba(history.features(cells, served[places]))[:, 1]
            risk[cells, served[places]] = MOST_CERTAIN * votes
    return risk
