"""Mine the rules, and save them with their episodes."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from analytics.core import wording
from analytics.rules.config import DELAYED, IMPORTED, METHOD_VERSION, SEASONAL, SENSITIVITIES, RulesConfig
from analytics.rules.detection.deviation import FEWEST_ATTEMPTS, OUTLIER_SPREADS
from analytics.rules.detection.models import MODELS
from analytics.rules.miner import Miner
from analytics.rules.patterns import AREA, REPORTING
from console.engines.engine import Job, Outcome
from console.engines.rules.actions.triggers import has_actions, queue_actions
from console.engines.rules.appraisal import AppraisalService
from console.engines.rules.tables import mine_tables
from storage.kpis.datasets import DatasetSession
from storage.results.rules.checks import StoredChecks, last_checks, replace_unchecked_since
from storage.results.rules.episodes import Mining, keep_ongoing, last_mining, recent_episodes, save_episodes
from storage.results.rules.outages import replace_outages_since
from storage.results.rules.rulebook import COMMON, all_rules

GROUPS_NAMED = 12
REPLACED_IN_PART = ("episodes", "episode_evidence", "outages", "unchecked_periods")


def run(job: Job, config: RulesConfig) -> Outcome:
    """Mine the episodes. They are matched with the rulebook, and fire actions, in the transaction that saves them."""
    sample, dataset, times = job.partitions.sample(), job.dataset, job.partitions.stored.times
    miner = Miner.of(sample, config)
    changed_from, redone_from, checked_from = None, datetime.min, times[0]
    with dataset.reading(job.workspace) as session:
        checked_before, mined_before = last_checks(session), last_mining(session)
    if job.changes and not dataset.is_timeless and _can_go_on(miner, checked_before, mined_before):
        changed_from = job.changes.changed_from
        changed = sample.period_at(changed_from)
        redone_from = times[miner.earliest(changed)] if miner.earliest(changed) else datetime.min
        checked_from = times[sample.day_start(miner.first_unsettled(changed))]
    del sample  # of a large network, it must not stay in memory
    # A lull may yet turn out to be inside an episode, so one is over only when the gap has passed.
    ongoing_from = dataset.shifted(dataset.end, -miner.gap)
    recent_from = dataset.shifted(ongoing_from, 1 - max(job.partitions.stored.periods_per_cycle, 2))
    ends = {"redone_from": redone_from, "ongoing_from": ongoing_from, "recent_from": recent_from}
    mined = mine_tables(job, miner, changed_from, redone_from)
    tables = {**mined.rows, "checks": _checks(miner, times[-1])}
    episodes, evidence, outages, unchecked = map(tables.pop, REPLACED_IN_PART)
    mining = {
        "kpis": list(job.partitions.stored.kpis),
        "groups": [REPORTING, *(group.name for group in miner.groups), *([AREA] if mined.areas else [])],
        "critical_frequency": config.critical_frequency or np.nan,
        "delayed": config.notify == DELAYED,
        "recipe": config.recipe,
        "method": METHOD_VERSION,
    }

    def save(session: DatasetSession, outcome: Outcome) -> Outcome:
        before = last_mining(session)
        is_comparable = before and before.recipe == config.recipe  # otherwise all of this is history
        earlier = recent_episodes(session) if is_comparable and has_actions(session) else None
        save_episodes(session, episodes, evidence, **ends)
        keep_ongoing(session, mined.vanished)
        replace_outages_since(session, redone_from, outages)
        replace_unchecked_since(session, checked_from, unchecked)
        session.replace_rows("rule_mining", pd.DataFrame([mining]))
        service, remarks = AppraisalService(session), ""
        service.rematch()
        if before and earlier is not None:
            mined_to = checked_before.last if checked_before else dataset.last
            queue_actions(session, earlier, history_to=mined_to if before.method != METHOD_VERSION else None)
        elif before and not is_comparable and service.rulebook:
            remarks = " The options have changed, so this run fires no actions."
        if idle := [str(number) for number, rule in service.rulebook.items() if service.unknown_groups(rule)]:
            remarks += f" No episode can meet rule {', '.join(idle)}: this mining lacks its groups of KPIs."
        return replace(outcome, headline=_headline(session) + remarks)

    return Outcome("", _choices_text(miner, mined.areas), tables, alerts=None, finish=save)


def _can_go_on(miner: Miner, checks: StoredChecks | None, mining: Mining | None) -> bool:
    """Whether the stored episodes were mined in the same way."""
    is_same = (
        checks and checks.lists_worst_cells == miner.lists_worst_cells and mining and mining.method == METHOD_VERSION
    )
    return bool(is_same) and miner.config.is_incremental


def _checks(miner: Miner, last: datetime) -> pd.DataFrame:
    calendar = miner.calendar
    days = max(calendar.window.days_needed + 1 - calendar.days, 0) if calendar and calendar.has_seasons else np.nan
    return pd.DataFrame([{"last": last, "days_to_seasonal": days, "lists_worst_cells": miner.lists_worst_cells}])


def _headline(session: DatasetSession) -> str:
    rules = [rule for rule in all_rules(session) if rule.episodes]
    if not rules:
        return "No episode was found, so there are no rules yet."
    common = ", ".join(str(rule.id) for rule in rules if rule.verdict == COMMON)
    headline = (
        f"{wording.count(sum(rule.episodes for rule in rules), 'episode')} under {wording.count(len(rules), 'rule')}, "
        f"{sum(rule.ongoing for rule in rules) or 'none'} still going on. The most common: {rules[0].sentence}."
    )
    return f"{headline} Whitelisted for exceeding the critical frequency: rule {common}." if common else headline


def _choices_text(miner: Miner, areas: int) -> str:
    config, calendar, usual = miner.config, miner.calendar, "the median of all rows"
    if calendar and not calendar.has_seasons:
        usual = f"the cell's median over the {calendar.window.days} periods before"
    elif calendar:
        similar = "the same weekday" if calendar.window.by_weekday else "the same time of day, weekends apart,"
        usual = f"the cell's median for {similar} over the {calendar.window.days} days before"
        usual += ". A cell with too little history for that is compared with its earlier hours and days"
    spreads = OUTLIER_SPREADS * SENSITIVITIES[config.sensitivity]
    outlier = {
        SEASONAL: f"At {config.sensitivity} sensitivity, an outlier lies over {spreads:g} robust deviations from "
        "usual, or less if the shift lasts",
        IMPORTED: "The outliers were imported",
    }.get(config.detector) or MODELS[config.detector].sentence
    text = f"Usual is {usual}. {outlier}. Outages and values past a limit are outliers too. "
    if areas:
        text += f"The totals of {wording.count(areas, 'area')} are judged too. "
    if any(kpi.attempts for group in miner.groups for kpi in group.kpis):
        text += f"Rates on under {FEWEST_ATTEMPTS} attempts are ignored. "
    text += "Conditions are on " + ", ".join(group.name.strip("`") for group in miner.groups[:GROUPS_NAMED])
    if len(miner.groups) > GROUPS_NAMED:
        text += f" and {len(miner.groups) - GROUPS_NAMED} more"
    if config.chosen_reference != SEASONAL:
        text += f", against the {config.chosen_reference}'s {config.chosen_measure}"
    return f"{text}."
