"""A workspace stores the fingerprint. If it changed, every released workspace would refit its models."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pytest

from analytics.core.config import option
from analytics.drift.config import DriftConfig
from analytics.drift.inputs import fingerprint, samples_for
from analytics.drift.mitigation.decisions import Decision
from tests.analytics.drift.networks import panel_of

EVERY_OPTION = {
    "kpis": ["users"], "horizon": "10d", "strategy": "leaf", "by": "site", "model": "knn", "detector": "adwin",
    "window": "3w", "every": "9d", "groups": 3, "forgetting": "threshold", "oversampling": "cubic", "drop_above": 0.5,
    "country": "BR", "limit": 70.0, "unattended": "2025-03-10",
}  # fmt: skip
ROLLED_BACK = Decision(datetime(2025, 3, 20), datetime(2025, 3, 12), True, datetime(2025, 3, 25))


def fingerprint_of(config, decisions=()):
    samples = samples_for(panel_of(users=np.arange(60).reshape(30, 2)), config)
    return fingerprint(samples, config, decisions, day=29)


@pytest.mark.parametrize(
    ("options", "decisions", "released"),
    [({}, [], "ccb23a1964469372b32ae0da434546a3"), (EVERY_OPTION, [ROLLED_BACK], "8beba86e672a1dfc270e32c06d7291df")],
    ids=["defaults", "every option"],
)
def test_the_fingerprint_is_the_released_one(options, decisions, released):
    assert fingerprint_of(DriftConfig.from_options(options), decisions).startswith(released)


def test_a_new_option_changes_the_fingerprint_only_once_it_is_used():
    @dataclass(frozen=True)
    class Extended(DriftConfig):
        depth: int = option(3, "--depth", "How deep.", kind=int)

    assert fingerprint_of(DriftConfig()) == fingerprint_of(Extended()) != fingerprint_of(Extended(depth=4))
