"""What each sensitivity would have raised on this network."""

from dataclasses import dataclass, replace
from datetime import timedelta

from analytics.core.progress import Progress, subprogress
from analytics.core.wording import DAY
from analytics.panel import Panel
from analytics.rules.analysis import analyze
from analytics.rules.config import SENSITIVITIES, RulesConfig

LOOK_BACK = 28 * DAY


@dataclass(frozen=True)
class SensitivityPreview:
    """One setting, replayed. Each episode counts as an alert, before any verdict, silence or grouping."""

    sensitivity: str
    days: float
    """How long a stretch of the latest data was counted."""
    alerts_a_day: float
    of_areas_a_day: float
    """Those of them that are about a site, a region or the network."""

    JSON_FIELDS = ("sensitivity", "days", "alerts_a_day", "of_areas_a_day")


def preview_sensitivities(panel: Panel, config: RulesConfig, progress: Progress) -> list[SensitivityPreview]:
    """Mine with each setting, and store nothing. Days before the seasonal band count only if there are no others."""
    previews = []
    for index, name in enumerate(SENSITIVITIES):
        share = subprogress(progress, index / len(SENSITIVITIES), (index + 1) / len(SENSITIVITIES))
        analysis = analyze(panel, replace(config, sensitivity=name), progress=share)
        calendar, warm_up = analysis.calendar, timedelta()
        if calendar and calendar.similar_days:
            warm_up = calendar.start_of(calendar.window.days_needed) * panel.period
        start = max(panel.times[0] + warm_up, panel.end - max(LOOK_BACK, 8 * panel.period))
        episodes, days = analysis.episodes[analysis.episodes["first_seen"] >= start], (panel.end - start) / DAY
        of_areas = int(episodes["scope"].notna().sum())
        previews.append(SensitivityPreview(name, days, len(episodes) / days, of_areas_a_day=of_areas / days))
    return previews
