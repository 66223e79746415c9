"""Mine the rules, and save them with their episodes."""

from analytics import wording
from analytics.panel import Panel
from analytics.rules.detector import FEWEST_ATTEMPTS, OUTLIER_SPREADS
from analytics.rules.mining import Mined, mine
from console.jobs.engines import Job, Outcome
from console.jobs.rules.alerts import refresh_alerts
from storage.database import Session
from storage.datasets import Dataset
from storage.rules import register_rules

GROUPS_NAMED = 12


def compute(job: Job) -> Outcome:
    panel, progress = job.panel, job.progress
    mined = mine(panel, progress)
    age = panel.times[-1] - mined.episodes["end"]
    episodes = mined.episodes.assign(ongoing=age < panel.period, recent=age < max(wording.DAY, 2 * panel.period))

    def finish(session: Session, dataset: Dataset) -> None:
        register_rules(session, dataset, [(one.signature, one.sentence, one.harmful) for one in mined.patterns])
        refresh_alerts(session, dataset)  # here, because alerts depend on the rules' ids and verdicts

    return Outcome(
        _headline(mined, int(episodes["ongoing"].sum())),
        _chose(mined, panel),
        {"episodes": episodes, "episode_evidence": mined.evidence},
        finish=finish,
    )


def _headline(mined: Mined, ongoing: int) -> str:
    if not mined.patterns:
        return "No cell has left its usual band, so there are no rules yet."
    return (
        f"{wording.count(len(mined.episodes), 'episode')} under {wording.count(len(mined.patterns), 'rule')}, "
        f"{ongoing or 'none'} still going on. The most common: {mined.patterns[0].sentence}."
    )


def _chose(mined: Mined, panel: Panel) -> str:
    like = "the same weekday" if mined.window.by_weekday else "the same time of day, weekends apart,"
    names = [group.name.strip("`") for group in mined.groups]
    more = f" and {len(names) - GROUPS_NAMED} more" if len(names) > GROUPS_NAMED else ""
    counted = any(kpi.attempts for kpi in panel.kpis.values())
    return (
        f"Usual is the cell's median for {like} over the {mined.window.days} days before. "
        f"An outlier lies over {OUTLIER_SPREADS} robust deviations from it: "
        f"{mined.outliers / mined.judged:.2%} of the periods judged. "
        + (f"Rates on under {FEWEST_ATTEMPTS} attempts are ignored. " if counted else "")
        + f"Conditions are on {', '.join(names[:GROUPS_NAMED])}{more}."
    )
