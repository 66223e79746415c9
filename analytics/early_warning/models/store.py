"""Fitted models as text, so that new data is scored without fitting, and without scikit-fda."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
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


STORED_FORMS: dict[type, tuple[str, Sequence[str]]] = {
    Latest: ("Latest", ("model", "fitted", "has_slipped", "judged_from")),
    Model: ("Model", ("curves", "blends", "persistence", "threshold", "week_rate_threshold")),
    Blend: ("Blend", ("linear", "trees", "shares")),
    Linear: ("Linear", ("means", "slopes", "intercept")),
    Trees: ("Trees", ("text",)),
    Curve: ("Curve", ("kpis", "scales", "basis", "projection")),
    Scale: ("Scale", ("centre", "spread")),
    Basis: ("Basis", ("points",)),
    Projection: ("Projection", ("mean", "components", "loadings")),
}
"""Each class's stored name, and its fields in their stored order. A released name or position never changes."""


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
    panel, plan = history.panel, history.plan
    kpis, rows = [*own_kpis(history), *companions(history)], history.observed[:, :issue].any(axis=1)
    areas = list(panel.attributes[plan.area][rows]) if plan.area else None
    budget = plan.budget and f"Budget(warnings={plan.budget.warnings!r}, span={plan.budget.span!r})"
    options = (
        f"Plan(window={plan.window!r}, step={plan.step!r}, retrain=None, curves={plan.curves!r}, "
        f"variance_kept={plan.variance_kept!r}, budget={budget}, area={plan.area!r}, classifiers=())"
    )
    inputs = f"({METHOD}, {history.horizon!r}, {panel.period!r}, {options}, {kpis!r}, {areas!r}, {issue!r})"
    digest = hashlib.sha256(inputs.encode())
    for array in (history.breach, *map(panel.__getitem__, kpis)):
        digest.update(np.nan_to_num(array[rows, :issue], copy=False, nan=np.inf).data)  # NaNs differ in their bits
    return digest.hexdigest()


def _plain(value: Any) -> dict[str, Any]:
    if isinstance(value, np.ndarray | np.generic):
        return {"kind": "array", "parts": [value.shape, value.ravel().tolist()]}
    kind, fields = STORED_FORMS[type(value)]
    return {"kind": kind, "parts": [getattr(value, name) for name in fields]}


def _restored(plain: dict[str, Any]) -> Any:
    if plain.keys() != {"kind", "parts"} or not isinstance(plain["kind"], str):
        return plain
    if plain["kind"] == "array":
        return np.reshape(plain["parts"][1], plain["parts"][0])
    make, fields = next((make, fields) for make, (kind, fields) in STORED_FORMS.items() if kind == plain["kind"])
    return make(**dict(zip(fields, plain["parts"], strict=False)))  # a field that was added later keeps its default
