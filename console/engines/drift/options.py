"""From the options as the user wrote them to plans."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from analytics.core import wording
from analytics.drift.config import Plan, Resampling


def plans_of(options: Mapping[str, Any]) -> list[Plan]:
    """One for each KPI."""
    resampling = Resampling(**{name: options[name] for name in vars(Resampling()) if name in options})
    chosen = {
        name: options[name]
        for name in ("strategy", "by", "detector", "country", "limit", "paper_clock")
        if name in options
    }
    chosen |= {
        name: wording.parse_days(options[name], name) for name in ("horizon", "window", "every") if name in options
    }
    chosen |= {"family": options["model"]} if "model" in options else {}
    chosen |= {"unattended_from": datetime.fromisoformat(options["unattended"])} if "unattended" in options else {}
    return [Plan(kpi, resampling=resampling, **chosen) for kpi in dict.fromkeys(options.get("kpis") or [None])]
