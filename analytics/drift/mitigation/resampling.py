"""Algorithm 1: forget old samples where the latest error is high, and over-sample the latest ones there."""

import math
from dataclasses import replace

import numpy as np

from analytics.drift.config import POWERS, THRESHOLD, Resampling
from analytics.drift.explanation.importance import (
    bins_of,
    feature_groups,
    local_errors,
    permutation_importance,
    quantile_edges,
)
from analytics.drift.models.families import Predict
from analytics.drift.samples import Samples
from analytics.panel import Floats, Integers

BINS = 20
HIGH_DISPERSION = 1


def for_dispersion(chosen: Resampling, targets: Floats) -> Resampling:
    """Fill in the settings that were left open. A bursty KPI is resampled harder (section 4.3)."""
    is_bursty = targets.std() > HIGH_DISPERSION * abs(targets.mean())
    forgetting, oversampling = ("linear", "cubic") if is_bursty else (THRESHOLD, "linear")
    return replace(chosen, forgetting=chosen.forgetting or forgetting, oversampling=chosen.oversampling or oversampling)


def error_weights(lea: Floats, bins: Integers) -> Floats:
    """Lines 11 and 12: the error in each sample's bin, as a share of the worst bin's. 0 where that is not known."""
    worst = np.nan_to_num(lea).max()
    return np.where(bins >= 0, np.nan_to_num(lea)[bins] / (worst or 1), 0)


def forgetting_chances(weights: Floats, settings: Resampling) -> Floats:
    """Line 15: the probability that each old sample is dropped."""
    if settings.forgetting in POWERS:
        return weights ** POWERS[settings.forgetting]
    return (weights > settings.drop_above).astype(float)


def sampling_chances(weights: Floats, settings: Resampling) -> Floats:
    """Line 18: the probability with which each of the latest samples is drawn."""
    raised = weights ** POWERS[settings.oversampling or "linear"]
    return raised / raised.sum() if raised.any() else np.full(len(weights), 1 / len(weights))


def next_training_set(
    samples: Samples,
    predict: Predict,
    steps: int,
    previous: Integers,
    latest: Integers,
    chosen: Resampling,
    seed: int = 0,
) -> Integers:
    """The next training set, oldest first. It gains as many samples as `latest` has, and holds twice that at most."""
    targets, random = samples.targets.ravel(), np.random.default_rng(seed)
    settings = for_dispersion(chosen, targets[previous])
    old, new = samples.matrix(previous, steps), samples.matrix(latest, steps)
    importance = permutation_importance(predict, old, targets[previous], len(samples.measured))
    representatives = [group[0] for group in feature_groups(importance, old[:, -1], settings.groups)]
    errors = (predict(new) - targets[latest]) / samples.scale
    kept, added = np.ones(len(previous), bool), []
    draws = math.ceil(len(latest) / len(representatives))
    for feature in representatives:
        edges = quantile_edges(new[:, -1, feature], BINS)
        lea = local_errors(errors, new[:, -1, feature], edges)
        of_old, of_new = (error_weights(lea, bins_of(rows[:, -1, feature], edges)) for rows in (old, new))
        kept &= random.random(len(previous)) >= forgetting_chances(of_old, settings)
        added.append(random.choice(latest, draws, p=sampling_chances(of_new, settings)))
    remembered = previous[kept][-len(latest) :]
    return np.concatenate([remembered, random.permutation(np.concatenate(added))])
