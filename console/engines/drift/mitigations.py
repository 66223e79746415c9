"""Accept, decline and roll back mitigations. The next analysis carries them out."""

from datetime import datetime

from analytics.core.errors import AnalysisError, unknown_name
from analytics.drift.config import AUTO, LEARNED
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
    return "Too few forecasts have come due to try a mitigation on." if run.trial_days is None else None


def history_of(session: DatasetSession, run: Run) -> list[Mitigation]:
    """The decisions about this run's forecast, the earliest first."""
    forecast = (run.kpi, run.per, run.horizon_days, run.strategy)
    return [mitigation for mitigation in all_mitigations(session) if mitigation.forecast == forecast]


def decide(session: DatasetSession, run: Run, *, accept: bool) -> None:
    """Record that the user accepts or declines the mitigation that the run tried."""
    if run.trial_days is None or run.error_current is None or run.error_mitigated is None:
        raise AnalysisError(why_not_possible(run))
    if any(earlier.is_in_force and earlier.day == run.today for earlier in history_of(session, run)):
        raise AnalysisError("This forecast was already mitigated on the last day. Load newer data, or roll that back.")
    decision = Mitigation(
        kpi=run.kpi, per=run.per, horizon_days=run.horizon_days, strategy=run.strategy,
        day=run.today, since=run.since, accepted=accept, who=user_name(), decided_at=datetime.now(),
        trial_days=run.trial_days, error_current=run.error_current, error_mitigated=run.error_mitigated,
    )  # fmt: skip
    record_mitigation(session, decision)


def roll_back(session: DatasetSession, run: Run) -> Mitigation:
    """Roll back the latest mitigation that is in force, since each builds on the one before."""
    in_force = [mitigation for mitigation in history_of(session, run) if mitigation.is_in_force]
    if not in_force:
        forecast = f"{run.horizon_days}-day {run.strategy} forecast of {run.kpi}"
        raise AnalysisError(f"No mitigation of the {forecast} is in force.")
    record_roll_back(session, in_force[-1], max(run.today, in_force[-1].day))
    return in_force[-1]
