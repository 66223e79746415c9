"""Rules, verdicts and episodes in an engineer's words, for alerts, commands and the screen alike."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta

from analytics.catalogue.labels import kpi_label, value_text
from analytics.core import wording
from analytics.core.kpi import Bad, Kpi, KpiClass
from analytics.outages.service import ServiceState
from analytics.rules.alerts import DEAD
from analytics.rules.detection.basis import Basis, basis_text
from analytics.rules.hints import likely_cause, similar_rule
from analytics.rules.rulebook import ALERT, Rule
from console.engines.rules.areas import AreaOut
from console.text import table_lines
from storage.kpis.datasets import Dataset
from storage.results.rules.changes import StandingChange
from storage.results.rules.episodes import Episode, Symptom
from storage.results.rules.outages import StandingBreach
from storage.results.rules.rulebook import COMMON, Decision, ListedRule

MOST_RULES_COMPARED = 200
REFERENCES = {Basis.OUTAGES.key: "limit", Basis.LIMITS.key: "limit", Basis.PEERS.key: "other cells"}


def symptom_text(symptom: Symptom, kpis: Mapping[str, Kpi], *, latest: bool = False) -> str:
    """Such as "Handover success 61%, usually 99.5", for the `latest` value or else the episode's aggregate."""
    kpi = kpis.get(symptom.kpi, Kpi(symptom.kpi))
    value, reference = symptom.last_value if latest else symptom.value, symptom.reference(latest=latest)
    if value is None:
        return "No data from the cell"
    against = "usually" if kpi.kpi_class is KpiClass.LOAD and symptom.basis == Basis.OUTAGES.key else None
    against = against or REFERENCES.get(symptom.basis or "", "usually")
    beside = "" if reference is None else f", {against} {wording.number(reference)}"
    return f"{kpi_label(kpi)} {value_text(value, kpi)}{beside}"


def symptoms_text(symptoms: Sequence[Symptom], kpis: Mapping[str, Kpi], *, latest: bool = False) -> str:
    """Several symptoms on one line."""
    return "; ".join(symptom_text(symptom, kpis, latest=latest) for symptom in symptoms)


def alert_text(
    episode: Episode,
    symptoms: Sequence[Symptom],
    rule: ListedRule,
    out: AreaOut | None,
    *,
    out_since: datetime | None,
    last: datetime,
    dataset: Dataset,
    kpis: Mapping[str, Kpi],
) -> str:
    """An episode's alert. The finding comes first, since the queue cuts the rest.

    `out` is the widest area that is out with the cell. `last` is the start of the last period that was mined.
    `out_since` is the start of the cell's present outage, which may be later than the episode's.
    """
    first, length = symptoms[0], wording.duration(dataset.shifted(episode.end, 1) - episode.start)
    seen = symptoms_text(symptoms, kpis, latest=episode.ongoing)
    usual = first.reference(latest=True)
    if episode.outage == ServiceState.SILENT.key:
        silence = wording.duration(dataset.shifted(episode.end, 1) - (out_since or episode.start))
        seen = f"Stopped reporting: nothing for {silence}" if episode.ongoing else "Stopped reporting"
    elif not rule.name and (
        (episode.outage == ServiceState.SLEEPING.key and first.basis == Basis.OUTAGES.key)
        or (_is_load(first, kpis) and usual and (first.last_value or 0) < DEAD * usual)
    ):
        seen = f"Carries no traffic: {seen}"
    leads = []
    if not episode.ongoing:
        leads.append(f"Over after {length}")
    elif first.last < last:
        leads.append(f"Last seen {wording.moment(first.last, dataset.period)}")
    if out:
        leads.append(f"{out.scope.capitalize()} out, {out.cells_out:,} of {out.cells:,} cells")
    if episode.holiday and _is_load(first, kpis):
        leads.append(f"Holiday, {episode.holiday}")
    if rule.name:
        leads.append(rule.name)
    if episode.contributors:
        seen += (
            f". {wording.percent(episode.contribution or 0)} of it is in {wording.join_with_and(episode.contributors)}"
        )
    bases = dict.fromkeys(basis_text(symptom.basis, dataset.period) for symptom in symptoms if symptom.basis)
    judged = f"by {' and '.join(bases)}; " if bases else ""
    if episode.first_seen > episode.start:
        judged += f"first seen {wording.moment(episode.first_seen, dataset.period)}; "
    judged += "episode's mean; " if not episode.ongoing and episode.duration > 1 and first.value is not None else ""
    return ": ".join([*leads, f"{seen} ({judged}rule {rule.id}, seen {rule.episodes:,}x)"])


def standing_text(worst: StandingBreach, cells: int, kpi: Kpi, period: timedelta) -> str:
    """Such as "DL PRB util over 70% most days in 5 cells. Worst: HILL_A, up to 97"."""
    is_low, unit = kpi.bad is Bad.LOW, wording.unit_of_history(period)
    if worst.basis == Basis.PEERS.key:
        breach = f"far {'below' if is_low else 'above'} the other cells' {value_text(worst.reference, kpi)}"
    else:
        breach = f"{'under' if is_low else 'over'} {value_text(worst.reference, kpi)}"
    where = f" in {cells:,} cells. Worst: {worst.cell}," if cells > 1 else ":"
    mean = f", last day's mean {wording.number(worst.mean)}" if period < wording.DAY and worst.mean is not None else ""
    extreme = f"{'down' if is_low else 'up'} to {wording.number(worst.worst)}"
    return f"{kpi_label(kpi)} {breach} most {unit}s{where} {extreme}{mean} (by {basis_text(worst.basis, period)})"


def change_text(change: StandingChange, kpi: Kpi, period: timedelta) -> str:
    """Such as "CQI now 9.1, was 11.2, in HILL_A since 3 Mar 10:00"."""
    levels = f"now {value_text(change.now, kpi)}, was {wording.number(change.before)}"
    return f"{kpi_label(kpi)} {levels}, in {change.cell} since {wording.moment(change.since, period)}"


def _is_load(symptom: Symptom, kpis: Mapping[str, Kpi]) -> bool:
    return symptom.kpi in kpis and kpis[symptom.kpi].kpi_class is KpiClass.LOAD


def verdict_text(rule: ListedRule) -> str:
    """The rule's verdict, as an adjective."""
    words = {"whitelist": "whitelisted", COMMON: "whitelisted as common"}
    return words.get(rule.verdict, rule.verdict) if rule.verdict else "unappraised"


def title_of(rule: ListedRule) -> str:
    """The rule's sentence, after its name if it has one."""
    return f"{rule.name}: {rule.sentence}" if rule.name else rule.sentence


def suggestion(rule: ListedRule, rules: Sequence[ListedRule]) -> str:
    """A likely cause, and a similar rule to combine this one with."""
    cause, similar = likely_cause(Rule.from_definition(rule.definition).pattern), similar_rule_id(rule, rules)
    return " ".join(filter(None, [cause and f"Perhaps {cause}.", f"Similar to rule {similar}." if similar else ""]))


def similar_rule_id(rule: ListedRule, rules: Sequence[ListedRule]) -> int | None:
    """The rule to suggest combining this one with, from those with the most episodes."""
    groups = rule.definition["when"].keys()
    near = (other for other in rules[:MOST_RULES_COMPARED] if other.definition["when"].keys() & groups)
    return similar_rule(rule.id, {other.id: Rule.from_definition(other.definition) for other in (*near, rule)})


def rule_lines(rule: ListedRule, rules: Sequence[ListedRule]) -> Iterator[str]:
    """A rule in full."""
    yield f"Rule {rule.id} is {verdict_text(rule)}: {title_of(rule)}."
    lost = f", and other rules win {rule.matches - rule.episodes:,} of them" if rule.matches > rule.episodes else ""
    yield f"{wording.count(rule.matches, 'episode')} on {wording.count(rule.cells, 'cell')}{lost}."
    if response := Rule.from_definition(rule.definition).response:
        fields = {"Priority": response.priority, "Type": response.type, "Note": response.note}
        yield from (f"{label}: {value}" for label, value in fields.items() if value)
        if response.severity and response.actions != (ALERT,):
            off = "" if response.approved else ", off until approved"
            yield f"Actions{off}: {'; '.join(response.actions) or 'none'}"
    if hint := suggestion(rule, rules):
        yield hint


def history_lines(decisions: Sequence[Decision]) -> list[str]:
    """A table of who decided what, and when."""
    rows = [(wording.moment(entry.decided_at, wording.MINUTE), entry.who, entry.what) for entry in decisions]
    return table_lines(("When", "Who", "What"), rows) if rows else ["Nothing was decided yet."]


def progress_text(rules: Sequence[ListedRule]) -> str:
    """Such as "9 of 28 rules appraised, 84% of 573 episodes covered"."""
    done, total = [rule for rule in rules if rule.appraised], sum(rule.episodes for rule in rules)
    covered = wording.percent(sum(rule.episodes for rule in done) / total if total else 1)
    appraised = f"{len(done)} of {wording.count(len(rules), 'rule')} appraised"
    return f"{appraised}, {covered} of {wording.count(total, 'episode')} covered"
