"""Fitted models as text, so that new data is scored without fitting, and without scikit-fda."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from analytics.early_warning.conditions import KpiCondition, parse_kpi_condition
from analytics.early_warning.config import EarlyWarningConfig
from analytics.early_warning.history import History
from analytics.early_warning.inputs import Candidate
from analytics.early_warning.models.auto import AutoModel, Blend, fit_auto
from analytics.early_warning.models.curves import AsinhScale, CurveEncoder, main_kpis, precursor_kpis
from analytics.early_warning.models.fpca import Projection
from analytics.early_warning.models.learners import BoostedTrees, Logistic
from analytics.early_warning.models.smoothing import Basis
from analytics.panel import Panel

METHOD_VERSION = 2
"""Raise it when a fit changes, so that stored models are not mistaken for new ones."""
CANDIDATES = f"conditions {METHOD_VERSION}"


@dataclass(frozen=True)
class LatestModel:
    """The model that served the last issue of a backtest. Times are columns of the whole history."""

    model: AutoModel
    fitted: int
    retrained_early: bool
    judged_from: int


STORED_FORMS: dict[type, tuple[str, Sequence[str]]] = {
    LatestModel: ("Latest", ("model", "fitted", "retrained_early", "judged_from")),
    AutoModel: ("Model", ("encoders", "blends", "persistence", "threshold", "week_rate_threshold")),
    Blend: ("Blend", ("logistic", "trees", "shares")),
    Logistic: ("Linear", ("means", "slopes", "intercept")),
    BoostedTrees: ("Trees", ("text",)),
    CurveEncoder: ("Curve", ("kpis", "scales", "basis", "projection")),
    AsinhScale: ("Scale", ("centre", "spread")),
    Basis: ("Basis", ("points",)),
    Projection: ("Projection", ("mean", "components", "loadings")),
}
"""Each class's stored name, and its fields in their stored order. A released name or position never changes."""


@dataclass(frozen=True)
class ModelStore:
    """The model store. A key is a hash of a model's inputs, so corrected data or another option gets a new fit."""

    stored: Mapping[str, str] = field(default_factory=dict)
    used: dict[str, str] = field(default_factory=dict)
    """What is worth storing for the next run."""

    def model(self, history: History, issue: int) -> AutoModel:
        """The stored model that was trained on the data before `issue`, or else a new fit."""
        key = _model_key(history, issue)
        self.used[key] = self.stored.get(key) or json.dumps(fit_auto(history, issue), default=_encode)
        return json.loads(self.used[key], object_hook=_decode)

    def put_latest(self, history: History, latest: LatestModel) -> None:
        self.used[_latest_key(history)] = json.dumps(latest, default=_encode)

    def latest(self, history: History) -> LatestModel:
        return json.loads(self.stored[_latest_key(history)], object_hook=_decode)

    def latest_of(self, histories: Sequence[History]) -> dict[str, str]:
        """The part of the store that `latest` needs."""
        return {key: self.stored[key] for key in map(_latest_key, histories)}

    def has_latest(self, history: History) -> bool:
        return _latest_key(history) in self.stored

    def put_candidates(self, candidates: Sequence[Candidate]) -> None:
        """Choosing them takes the whole history. Labels are not stored, since they change without a load."""
        entries = [
            [condition.text, condition.is_relative, condition.changed and condition.changed.isoformat(), reason]
            for condition, reason in candidates
            if isinstance(condition, KpiCondition)
        ]
        if len(entries) == len(candidates):
            self.used[CANDIDATES] = json.dumps(entries)

    def candidates(self, panel: Panel) -> list[Candidate]:
        """Those of the last run, if they are stored."""
        return [
            Candidate(
                replace(
                    parse_kpi_condition(panel, text),
                    is_relative=is_relative,
                    changed=changed and datetime.fromisoformat(changed),
                ),
                reason,
            )
            for text, is_relative, changed, reason in json.loads(self.stored.get(CANDIDATES, "[]"))
        ]


def _latest_key(history: History) -> str:
    return f"latest {METHOD_VERSION} {history.horizon} {history.condition.text}"


def _model_key(history: History, issue: int) -> str:
    panel, config = history.panel, history.config
    kpis, rows = [*main_kpis(history), *precursor_kpis(history)], history.observed[:, :issue].any(axis=1)
    areas = list(panel.attributes[config.area][rows]) if config.area else None
    inputs = f"{history.horizon!r}, {panel.period!r}, {_fingerprint(config)}, {kpis!r}, {areas!r}, {issue!r}"
    digest = hashlib.sha256(f"({METHOD_VERSION}, {inputs})".encode())
    for array in (history.breach, *map(panel.__getitem__, kpis)):
        digest.update(np.fmin(array[rows, :issue], np.inf).data)  # NaNs differ in their bits
    return digest.hexdigest()


def _fingerprint(config: EarlyWarningConfig) -> str:
    """The options that bear on a fit. Any change to this text refits every stored model."""
    fitted_with = ("window", "step", "curves", "variance", "area")
    irrelevant = ("when", "horizons", "retrain", "budget", "models", "backtest", "balanced")  # or hashed with the data
    options = (config.window, config.step, config.extra_kpis, config.variance_kept, config.area)
    return repr(options) + config.fingerprint_of_others(fitted_with + irrelevant)


def _encode(value: Any) -> dict[str, Any]:
    if isinstance(value, np.ndarray | np.generic):
        return {"kind": "array", "parts": [value.shape, value.ravel().tolist()]}
    kind, fields = STORED_FORMS[type(value)]
    return {"kind": kind, "parts": [getattr(value, name) for name in fields]}


def _decode(plain: dict[str, Any]) -> Any:
    if plain.keys() != {"kind", "parts"} or not isinstance(plain["kind"], str):
        return plain
    if plain["kind"] == "array":
        return np.reshape(plain["parts"][1], plain["parts"][0])
    make, fields = next((make, fields) for make, (kind, fields) in STORED_FORMS.items() if kind == plain["kind"])
    return make(**dict(zip(fields, plain["parts"], strict=False)))  # a field that was added later keeps its default
