"""Accept, decline and roll back mitigations. The next analysis carries them out."""

from datetime import datetime

from analytics.core.errors import AnalysisError, unknown
from analytics.drift.config import AUTO, LEARNED
from console.jobs.users import user_name
from storage.kpis.datasets import DatasetSession
from storage.results.drift.mitigations import Mitigation, all_mitigations, record_mitigation, record_roll_back
from storage.results.drift.results import Run, drift_runs


def run_of(session: DatasetSession, kpi: str | None) -> Run:
    """By default one with an open drift."""
    runs = {run.kpi: run for run in drift_runs(session)}
    if not runs:
        raise AnalysisError("No forecast has been replayed yet. Start with: cellwatch drift")
    if kpi and kpi not in runs:
        raise unknown("forecast KPI", kpi, runs)
    return runs[kpi] if kpi else next(iter(runs.values()))


def why_not_possible(run: Run) -> str | None:
    """Why this forecast cannot be mended, if it cannot."""
    if run.strategy not in (AUTO, *LEARNED):
        return f"'{run.strategy}' is given, and has nothing to retrain. Watch 'auto' or a learned strategy to mend one."
    return "Too few forecasts have come due to try a mitigation on." if run.trial_days is None else None


def history_of(session: DatasetSession, run: Run) -> list[Mitigation]:
    return [one for one in all_mitigations(session) if one.forecast == _forecast(run)]


def decide(session: DatasetSession, run: Run, *, accept: bool) -> None:
    if run.trial_days is None or run.error_current is None or run.error_mended is None:
        raise AnalysisError(why_not_possible(run))
    if any(one.is_in_force and one.day == run.today for one in history_of(session, run)):
        raise AnalysisError(
            "This forecast was mended on the last day of data already. Load newer data, or roll that back."
        )
    trial = (run.trial_days, run.error_current, run.error_mended)
    decision = Mitigation(*_forecast(run), run.today, run.since, accept, *trial, None, user_name(), datetime.now())
    record_mitigation(session, decision)


def roll_back(session: DatasetSession, run: Run) -> Mitigation:
    """The latest that is in force, since each builds on the one before."""
    in_force = [one for one in history_of(session, run) if one.is_in_force]
    if not in_force:
        forecast = f"{run.horizon_days}-day {run.strategy} forecast of {run.kpi}"
        raise AnalysisError(f"No mitigation of the {forecast} is in force.")
    record_roll_back(session, in_force[-1], max(run.today, in_force[-1].day))
    return in_force[-1]


def _forecast(run: Run) -> tuple[str, str, int, str]:
    return run.kpi, run.per, run.horizon_days, run.strategy
