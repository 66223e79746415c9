"""Fitted models as text, so that new data is scored without fitting, and without scikit-fda."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np

from analytics.early_warning.history import History
from analytics.early_warning.models.auto import Blend, Model, fit_model
from analytics.early_warning.models.curves import Curve, Scale, companions, own_kpis
from analytics.early_warning.models.fpca import Projection
from analytics.early_warning.models.learners import Linear, Trees
from analytics.early_warning.models.smoothing import Basis

METHOD = 1
"""Raise it when a fit changes, so that stored models are not mistaken for new ones."""


@dataclass(frozen=True)
class Latest:
    """The model that served the last issue of a replay. Times are columns of the panel."""

    model: Model
    fitted: int
    has_slipped: bool
    """Whether that fit came ahead of the schedule."""
    judged_from: int


_KINDS = {kind.__name__: kind for kind in (Latest, Model, Blend, Linear, Trees, Curve, Scale, Basis, Projection)}


@dataclass(frozen=True)
class Shelf:
    """A model is named by all that it was made from, so corrected data or another option never finds an old one."""

    stored: Mapping[str, str] = field(default_factory=dict)
    used: dict[str, str] = field(default_factory=dict)
    """What is worth storing for the next run."""

    def model(self, history: History, issue: int) -> Model:
        name = _name(history, issue)
        self.used[name] = self.stored.get(name) or json.dumps(fit_model(history, issue), default=_plain)
        model: Model = json.loads(self.used[name], object_hook=_restored)
        return model

    def put_latest(self, history: History, latest: Latest) -> None:
        self.used[_label(history)] = json.dumps(latest, default=_plain)

    def latest(self, history: History) -> Latest:
        latest: Latest = json.loads(self.stored[_label(history)], object_hook=_restored)
        return latest

    def has_latest(self, history: History) -> bool:
        return _label(history) in self.stored


def _label(history: History) -> str:
    return f"latest {METHOD} {history.horizon} {history.condition.text}"


def _name(history: History, issue: int) -> str:
    panel, plan = history.panel, replace(history.plan, classifiers=(), retrain=None)
    kpis, rows = [*own_kpis(history), *companions(history)], history.observed[:, :issue].any(axis=1)
    areas = list(panel.attributes[plan.area][rows]) if plan.area else None
    digest = hashlib.sha256(repr((METHOD, history.horizon, panel.period, plan, kpis, areas, issue)).encode())
    for array in (history.breach, *map(panel.__getitem__, kpis)):
        digest.update(np.nan_to_num(array[rows, :issue], copy=False, nan=np.inf).data)  # NaNs differ in their bits
    return digest.hexdigest()


def _plain(value: Any) -> dict[str, Any]:
    if is_dataclass(value):
        return {"kind": type(value).__name__, "parts": [getattr(value, part.name) for part in fields(value)]}
    return {"kind": "array", "parts": [value.shape, value.ravel().tolist()]}


def _restored(plain: dict[str, Any]) -> Any:
    if plain.keys() != {"kind", "parts"} or not isinstance(plain["kind"], str):
        return plain
    if plain["kind"] == "array":
        return np.reshape(plain["parts"][1], plain["parts"][0])
    return _KINDS[plain["kind"]](*plain["parts"])
