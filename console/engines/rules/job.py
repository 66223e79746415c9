"""Mine the rules, and save them with their episodes."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from analytics.core import wording
from analytics.core.errors import AnalysisError
from analytics.outages.log import outage_log
from analytics.outages.signs import lists_worst_cells
from analytics.panel import Flags, Panel
from analytics.rules import config as plans
from analytics.rules.analysis import Mined, mine, mine_again
from analytics.rules.config import RulesConfig
from analytics.rules.detection.deviation import FEWEST_ATTEMPTS, OUTLIER_SPREADS
from analytics.rules.patterns import REPORTING
from analytics.triage.reporting import vanished_kpis
from console.engines.engine import Job, Outcome
from console.engines.rules.actions.triggers import queue_actions
from console.engines.rules.appraisal import Desk
from storage.kpis.datasets import DatasetSession
from storage.results.rules.checks import last_checks, replace_unchecked_since
from storage.results.rules.episodes import keep_ongoing, last_mining, recent_episodes, save_episodes, stored_outliers
from storage.results.rules.flags import imported_flags
from storage.results.rules.rulebook import COMMON, all_rules

GROUPS_NAMED = 12


def run(job: Job, config: RulesConfig) -> Outcome:
    return compute(job, **config.given)


def compute(
    job: Job,
    detector: str = plans.SEASONAL,
    reference: str | None = None,
    measure: str | None = None,
    window: str | None = None,
    gap: str | None = None,
    aggregates: Sequence[str] = (),
    differences: Sequence[str] = (),
    ratios: Sequence[str] = (),
    conditions: str = "grouped",
    notify: str = "eager",
    critical_frequency: int = 0,
) -> Outcome:
    panel = job.panel
    plan = plans.Plan(
        detector,
        reference or (plans.CELL if measure else plans.SEASONAL),
        measure or "median",
        wording.parse_days(window, "window") * wording.DAY if window else None,
        wording.parse_duration(gap) if gap else None,
        plans.by_kpi(aggregates, panel.kpis, plans.parse_aggregate),
        plans.by_kpi(differences, panel.kpis, plans.parse_difference),
        plans.by_kpi(ratios, panel.kpis, plans.parse_ratio),
        conditions == "per-kpi",
    )
    is_list = lists_worst_cells(panel)
    if job.changes and (known := _known_outliers(job, plan, is_list)) is not None:
        redone_from, mined = mine_again(panel, plan, known, job.changes.changed_from, job.progress)
    else:
        mined = mine(panel, plan, _imported(job) if detector == plans.IMPORTED else None, job.progress)
        redone_from = datetime.min
    # A lull may yet turn out to be inside an episode, so one is over only when the gap has passed.
    ongoing_from = job.dataset.shifted(job.dataset.end, -mined.gap)
    recent_from = job.dataset.shifted(ongoing_from, 1 - max(panel.periods_per_cycle, 2))
    checks = {"last": panel.times[-1], "days_to_seasonal": _days_to_seasonal(mined), "lists_worst_cells": is_list}
    vanished = vanished_kpis(panel)
    tables = {
        "outages": outage_log(panel),
        "standing_breaches": mined.coverage.standing,
        "checks": pd.DataFrame([checks]),
        "checked_cells": mined.coverage.cells,
        "checked_kpis": mined.coverage.kpis,
    }
    mining = {
        "kpis": list(panel.kpis),
        "groups": [REPORTING, *(group.name for group in mined.groups)],
        "critical_frequency": critical_frequency or np.nan,
        "delayed": notify == "delayed",
        "recipe": repr(plan),
    }

    def save(session: DatasetSession, outcome: Outcome) -> Outcome:
        before, earlier = last_mining(session), recent_episodes(session)
        save_episodes(session, mined.episodes, mined.evidence, redone_from, ongoing_from, recent_from)
        keep_ongoing(session, vanished)
        replace_unchecked_since(session, mined.surveyed_from, mined.coverage.unchecked)
        session.replace_rows("rule_mining", pd.DataFrame([mining]))
        desk, headline = Desk(session), ""
        desk.rematch()
        if before and before.recipe == mining["recipe"]:  # otherwise all of this is history, which fires nothing
            queue_actions(session, earlier)
        elif before and desk.book:
            headline = " The options have changed, so this run fires no actions."
        if idle := [str(number) for number, rule in desk.book.items() if desk.strange_groups(rule)]:
            headline += f" Nothing can meet rule {', '.join(idle)}, whose groups of KPIs this mining lacks."
        return replace(outcome, headline=_headline(session) + headline)

    return Outcome("", _chose(mined, panel, plan), tables, alerts=None, finish=save)


def _known_outliers(job: Job, plan: plans.Plan, is_list: bool) -> pd.DataFrame | None:
    """Those of the last mining, if this one can go on from them."""
    with job.dataset.reading(job.workspace) as session:
        checks = last_checks(session)
        goes_on = checks and checks.lists_worst_cells == is_list and plan.goes_day_by_day and not job.panel.is_timeless
        return stored_outliers(session) if goes_on else None


def _days_to_seasonal(mined: Mined) -> float:
    calendar = mined.calendar
    if calendar is None or not calendar.has_seasons:
        return np.nan
    return max(calendar.window.days_needed + 1 - calendar.days, 0)


def _imported(job: Job) -> Flags:
    with job.dataset.reading(job.workspace) as session:
        flagged = imported_flags(session)
    if not flagged:
        raise AnalysisError("No flags have been imported. Do that with: cellwatch rules flags FILE")
    panel, (cells, times) = job.panel, zip(*flagged, strict=True)
    rows, columns = (
        panel.cells.get_indexer(cells),
        np.where(pd.DatetimeIndex(times) < panel.end, panel.times.searchsorted(list(times), side="right") - 1, -1),
    )
    is_inside, flags = (
        (rows >= 0) & (columns >= 0),
        np.zeros((len(panel.cells), len(panel.times)), bool),
    )
    flags[rows[is_inside], columns[is_inside]] = True
    return flags


def _headline(session: DatasetSession) -> str:
    rules = [rule for rule in all_rules(session) if rule.episodes]
    if not rules:
        return "No episode was found, so there are no rules yet."
    common = ", ".join(str(rule.id) for rule in rules if rule.verdict == COMMON)
    return (
        f"{wording.count(sum(rule.episodes for rule in rules), 'episode')} under {wording.count(len(rules), 'rule')}, "
        f"{sum(rule.ongoing for rule in rules) or 'none'} still going on. The most common: {rules[0].sentence}."
        + f" Whitelisted for passing the critical frequency: rule {common}."
        * bool(common)
    )


def _chose(mined: Mined, panel: Panel, plan: plans.Plan) -> str:
    usual = "the median of all rows"
    if mined.calendar and not mined.calendar.has_seasons:
        usual = f"the cell's median over the {mined.calendar.window.days} periods before"
    elif mined.calendar:
        like = "the same weekday" if mined.calendar.window.by_weekday else "the same time of day, weekends apart,"
        usual = f"the cell's median for {like} over the {mined.calendar.window.days} days before"
        usual += ", and until then that of its earlier hours and days"
    outlier = {
        plans.SEASONAL: f"An outlier lies over {OUTLIER_SPREADS} robust deviations from it",
        plans.FOREST: "Isolation Forest picks the outliers",
        plans.HALF_SPACE: "Half-Space Trees pick the outliers",
        plans.IMPORTED: "The outliers were imported",
    }[plan.detector]
    names = [group.name.strip("`") for group in mined.groups]
    more = f" and {len(names) - GROUPS_NAMED} more" if len(names) > GROUPS_NAMED else ""
    against = f", against the {plan.reference}'s {plan.measure}" * (plan.reference != plans.SEASONAL)
    return (
        f"Usual is {usual}. {outlier}. Outages and values past a limit are outliers too. "
        + f"Rates on under {FEWEST_ATTEMPTS} attempts are ignored. " * any(kpi.attempts for kpi in panel.kpis.values())
        + f"Conditions are on {', '.join(names[:GROUPS_NAMED])}{more}{against}."
    )
