"""Accept, decline and roll back mitigations. The next analysis carries them out."""

from collections.abc import Sequence
from datetime import datetime

from analytics.core.errors import AnalysisError, unknown_name
from analytics.drift.config import AUTO, LEARNED
from console.engines.drift.sentences import ending_text
from console.jobs.users import user_name
from storage.kpis.datasets import DatasetSession
from storage.results.drift.mitigations import Mitigation, all_mitigations, record_mitigation, record_roll_back
from storage.results.drift.results import Run, drift_runs


def run_of(session: DatasetSession, kpi: str | None) -> Run:
    """The run of this KPI, or by default one with an open drift."""
    runs = {run.kpi: run for run in drift_runs(session)}
    if not runs:
        raise AnalysisError("No forecast has been replayed yet. Start with: cellwatch drift")
    if kpi and kpi not in runs:
        raise unknown_name("forecast KPI", kpi, runs)
    return runs[kpi] if kpi else next(iter(runs.values()))


def why_not_possible(run: Run) -> str | None:
    """Why this forecast cannot be mitigated, or None if it can."""
    if run.strategy not in (AUTO, *LEARNED):
        return f"'{run.strategy}' is a fixed forecast with nothing to retrain. Watch 'auto' or a learned strategy."
    return "Too few forecasts have lately been scored to preview a mitigation." if run.trial_days is None else None


def history_of(mitigations: Sequence[Mitigation], run: Run) -> list[Mitigation]:
    """Those of the decisions that are about this run's forecast."""
    forecast = (run.kpi, run.per, run.horizon_days, run.strategy)
    return [mitigation for mitigation in mitigations if mitigation.forecast == forecast]


def why_no_roll_back(history: Sequence[Mitigation], run: Run) -> str | None:
    """Why nothing in this history of the run's forecast can be rolled back, or None if something can."""
    if any(mitigation.is_in_force for mitigation in history):
        return None
    if accepted := [mitigation for mitigation in history if mitigation.accepted]:
        return f"No mitigation is in force: the last {ending_text(accepted[-1])}."
    return f"No mitigation of the {run.horizon_days}-day {run.strategy} forecast of {run.kpi} is in force."


def decide(session: DatasetSession, run: Run, *, accept: bool) -> None:
    """Record that the user accepts or declines the mitigation that the run previewed."""
    if run.trial_days is None or run.error_current is None or run.error_mitigated is None:
        raise AnalysisError(why_not_possible(run))
    if any(earlier.is_in_force and earlier.day == run.today for earlier in history_of(all_mitigations(session), run)):
        raise AnalysisError("This forecast was already mitigated on the last day. Load newer data, or roll that back.")
    decision = Mitigation(
        kpi=run.kpi, per=run.per, horizon_days=run.horizon_days, strategy=run.strategy,
        day=run.today, since=run.since, accepted=accept, who=user_name(), decided_at=datetime.now(),
        trial_days=run.trial_days, error_current=run.error_current, error_mitigated=run.error_mitigated,
        advice=run.advice, change_at_best=min(run.previewed_changes, default=None),
        change_at_worst=max(run.previewed_changes, default=None),
    )  # fmt: skip
    record_mitigation(session, decision)


def roll_back(session: DatasetSession, run: Run) -> Mitigation:
    """Roll back the latest mitigation that is in force, since each builds on the one before."""
    history = history_of(all_mitigations(session), run)
    if cause := why_no_roll_back(history, run):
        raise AnalysisError(cause)
    *_, latest = (mitigation for mitigation in history if mitigation.is_in_force)
    record_roll_back(session, latest, max(run.today, latest.day))
    return latest
