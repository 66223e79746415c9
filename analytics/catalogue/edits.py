"""The user's corrections to what was recognised, as `settings.toml` has them."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from enum import StrEnum
from typing import Any

from analytics.catalogue.patterns import SHARES
from analytics.core.errors import AnalysisError, unknown
from analytics.core.expressions import Expression, parse_formula
from analytics.core.kpi import Aggregation, Bad, Kpi, KpiClass, Measure

CHOICES: Mapping[str, tuple[str, type[StrEnum]]] = {
    "class": ("kpi_class", KpiClass),
    "measure": ("measure", Measure),
    "bad": ("bad", Bad),
    "aggregate": ("aggregation", Aggregation),
}
FIELDS = ("class", "measure", "unit", "bad", "limit", "aggregate", "scale", "attempts", "formula", "ignore")
NONE = "none"


def parse_field(field: str, text: str) -> Any:
    """From what someone typed to what the settings hold. `auto` takes the correction back."""
    text = text.strip()
    if text == "auto":
        return None
    if field == "ignore":
        return {"yes": True, "true": True, "no": False, "false": False}.get(text.lower(), text)
    if field in ("limit", "scale") and text != NONE:
        try:
            return int(text) if text.isdigit() else float(text)
        except ValueError as error:
            raise AnalysisError(f"The {field} must be a number such as 98.5, or none, not '{text}'.") from error
    return text


def own_formula(name: str, entry: Any) -> Expression | None:
    with _blaming(name):
        if not isinstance(entry, Mapping):
            raise AnalysisError(f'It must be a table, written [kpis."{name}"].')
        for field, value in entry.items():
            _check(field, value)
        return parse_formula(entry["formula"], None) if "formula" in entry else None


def edited(kpi: Kpi, entry: Mapping[str, Any], known: Mapping[str, Kpi]) -> Kpi:
    changes: dict[str, Any] = {name: kind(entry[field]) for field, (name, kind) in CHOICES.items() if field in entry}
    if changes.get("measure") in SHARES and kpi.full_scale is None:
        changes["full_scale"] = 100.0
    if entry.get("scale", NONE) != NONE:
        scale = float(entry["scale"])
        limit = kpi.limit and kpi.limit * scale / (kpi.full_scale or scale)
        changes |= {"full_scale": scale, "limit": limit, "unit": "%" if scale == 100 else ""}
    if "limit" in entry:
        changes["limit"] = None if entry["limit"] == NONE else float(entry["limit"])
    if "attempts" in entry:
        changes["attempts"] = entry["attempts"] if entry["attempts"] in known else None
    if changes.get("aggregation") is Aggregation.RATIO and not kpi.formula:
        with _blaming(kpi.name):
            raise AnalysisError("Only a formula can be aggregated as a ratio. Weight a rate with 'attempts'.")
    return replace(
        kpi,
        **{**changes, "unit": entry.get("unit", changes.get("unit", kpi.unit)), "ignored": entry.get("ignore", False)},
    )


def _check(field: str, value: Any) -> None:
    is_number = isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
    if field not in FIELDS:
        raise unknown("setting", field, FIELDS)
    if field in CHOICES:
        if value not in list(CHOICES[field][1]):
            raise AnalysisError(f"'{field}' must be one of {', '.join(CHOICES[field][1])}; not '{value}'.")
    elif field == "limit":
        if not is_number and value != NONE:
            raise AnalysisError(f"'limit' must be a number or \"none\", not '{value}'.")
    elif field == "scale":
        if value not in (1, 100, NONE):
            raise AnalysisError(f"'scale' must be 1 or 100, not '{value}'.")
    elif not isinstance(value, bool if field == "ignore" else str):
        raise AnalysisError(
            f"'{field}' must be {'true or false' if field == 'ignore' else 'text in quotes'}, not '{value}'."
        )


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except AnalysisError as error:
        raise AnalysisError(f"The KPI '{name}' in settings.toml: {error}") from error
