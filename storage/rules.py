"""Rules, their episodes, and the verdicts on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from storage.database import Session
from storage.datasets import Dataset
from storage.errors import StorageError

MOST_EPISODES = 2000

# A rule with no episodes left is listed only if somebody has appraised it.
RULES = """
    SELECT r.id, r.sentence, r.harmful, count(e.cell) AS episodes, count(DISTINCT e.cell) AS cells,
           count(*) FILTER (e.ongoing) AS ongoing, v.rule IS NOT NULL AS appraised, v.severity
    FROM rules r
    LEFT JOIN episodes e USING (dataset, signature)
    LEFT JOIN (
        SELECT rule, arg_max_null(severity, id) AS severity FROM rule_verdicts WHERE dataset = $dataset GROUP BY rule
    ) v ON v.rule = r.id
    WHERE r.dataset = $dataset
    GROUP BY r.id, r.sentence, r.harmful, v.rule, v.severity HAVING count(e.cell) > 0 OR v.rule IS NOT NULL"""

EXPORTS = {
    "episodes": """
        SELECT cell, start, "end", id AS rule, round(strength, 2) AS strength
        FROM episodes JOIN rules USING (dataset, signature) WHERE dataset = $dataset ORDER BY start, cell""",
    "rules": f"""
        SELECT id AS rule, sentence AS condition, episodes AS count,
               CASE WHEN NOT appraised THEN 'unappraised' WHEN severity IS NULL THEN 'whitelisted' ELSE 'assigned' END
                   AS state,
               ['critical', 'major', 'minor', 'warning'][severity] AS severity, cells
        FROM ({RULES}) ORDER BY episodes DESC, id""",
}


@dataclass(frozen=True)
class Rule:
    id: int
    sentence: str
    harmful: bool
    episodes: int
    cells: int
    ongoing: int
    appraised: bool
    severity: int | None

    @property
    def whitelisted(self) -> bool:
        return self.appraised and self.severity is None


@dataclass(frozen=True)
class Symptom:
    """A KPI's mean over an episode, and what is usual at those times."""

    kpi: str
    value: float | None
    usual: float | None


@dataclass(frozen=True)
class Episode:
    rule: int
    cell: str
    start: datetime
    end: datetime
    """The start of the last period."""
    strength: float
    ongoing: bool
    symptoms: Sequence[Symptom]
    """The gravest first."""


@dataclass(frozen=True)
class UsualBand:
    start: datetime
    low: Sequence[float | None]
    high: Sequence[float | None]


def register_rules(session: Session, dataset: Dataset, found: Sequence[tuple[str, str, bool]]) -> None:
    """Take each rule's signature, sentence and harmfulness. Those not seen before get the next ids, in order."""
    session.execute(
        """INSERT INTO rules
           SELECT $dataset,
                  (SELECT coalesce(max(id), 0) FROM rules WHERE dataset = $dataset)
                      + row_number() OVER (ORDER BY place),
                  signature, sentence, harmful
           FROM (SELECT unnest($signatures::VARCHAR[]) AS signature, unnest($sentences::VARCHAR[]) AS sentence,
                        unnest($harmful::BOOLEAN[]) AS harmful, unnest(range(len($harmful::BOOLEAN[]))) AS place)
           WHERE signature NOT IN (SELECT signature FROM rules WHERE dataset = $dataset)""",
        dataset=dataset.id,
        **{name: [rule[index] for rule in found] for index, name in enumerate(("signatures", "sentences", "harmful"))},
    )


def all_rules(session: Session, dataset: Dataset) -> list[Rule]:
    """Those with the most episodes first."""
    return session.rows(Rule, f"{RULES} ORDER BY episodes DESC, r.id", dataset=dataset.id)


def episodes_of(session: Session, dataset: Dataset, rule: int, most: int | None = MOST_EPISODES) -> list[Episode]:
    """The rule's latest episodes, the latest first."""
    return _episodes(session, dataset, "id = $rule", f"LIMIT {most}" if most else "", rule=rule)


def recent_episodes(session: Session, dataset: Dataset) -> list[Episode]:
    """The latest first."""
    return _episodes(session, dataset, "recent")


def usual_band(session: Session, dataset: Dataset, episode: Episode, kpi: str) -> UsualBand | None:
    return session.row(
        UsualBand,
        """SELECT band_start, low, high FROM episode_evidence
           WHERE dataset = $dataset AND cell = $cell AND start = $start AND kpi = $kpi""",
        dataset=dataset.id,
        cell=episode.cell,
        start=episode.start,
        kpi=kpi,
    )


def record_verdict(session: Session, dataset: Dataset, rule: int, severity: int | None) -> None:
    """No severity whitelists the rule."""
    if rule not in session.column("SELECT id FROM rules WHERE dataset = $dataset", dataset=dataset.id):
        raise StorageError(f"There is no rule {rule}. 'cellwatch rules list' shows the rules and their numbers.")
    session.execute(
        """INSERT INTO rule_verdicts
           SELECT $dataset, coalesce(max(id), 0) + 1, $rule, $severity, $now FROM rule_verdicts""",
        dataset=dataset.id,
        rule=rule,
        severity=severity,
        now=datetime.now(),
    )


def drop_last_verdict(session: Session, dataset: Dataset) -> int | None:
    """The rule that it was on, or None if there was no verdict."""
    return session.value(
        """DELETE FROM rule_verdicts WHERE id = (SELECT max(id) FROM rule_verdicts WHERE dataset = $dataset)
           RETURNING rule""",
        dataset=dataset.id,
    )


def _episodes(session: Session, dataset: Dataset, where: str, limit: str = "", **parameters: object) -> list[Episode]:
    def make(
        rule: int, cell: str, start: datetime, end: datetime, strength: float, ongoing: bool, symptoms: list[Any]
    ) -> Episode:
        return Episode(rule, cell, start, end, strength, ongoing, [Symptom(*symptom) for symptom in symptoms])

    order = 'ORDER BY "end" DESC, strength DESC, cell'
    return session.rows(
        make,
        f"""SELECT id, cell, start, "end", strength, ongoing, list((kpi, value, usual) ORDER BY place)
            FROM (SELECT * FROM episodes JOIN rules USING (dataset, signature)
                  WHERE dataset = $dataset AND {where} {order} {limit})
            JOIN episode_evidence USING (dataset, cell, start)
            GROUP BY ALL {order}""",
        dataset=dataset.id,
        **parameters,
    )
