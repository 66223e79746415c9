"""Rules, verdicts and episodes in an engineer's words, for alerts, commands and the screen alike."""

from collections.abc import Iterator, Mapping, Sequence

from analytics import wording
from analytics.catalogue.patterns import UNITS, words_of
from analytics.kpi import Kpi, Measure
from analytics.rules.book import ALERT, Rule
from analytics.rules.hints import likely_cause, partner_of
from storage.rules.book import COMMON, Decision, ListedRule
from storage.rules.episodes import Symptom

MOST_PARTNERS = 200
ACRONYMS = ("cqi", "dl", "prb", "rach", "rrc", "rsrp", "rsrq", "rssi", "sinr", "ul")
SPELLED_OUT = {"ho": "handover", "erab": "E-RAB", "thp": "throughput", **{word: word.upper() for word in ACRONYMS}}


def kpi_label(kpi: Kpi) -> str:
    """A KPI's name as it is spoken. A name that is not understood stays as the dump has it."""
    if kpi.measure is Measure.UNKNOWN:
        return kpi.name
    words = [SPELLED_OUT.get(word, word) for word in words_of(kpi.name).split() if word not in (*UNITS, "pct", "%")]
    label = " ".join(words).replace("user throughput", "throughput")
    return label[0].upper() + label[1:]


def symptom_text(symptom: Symptom, kpis: Mapping[str, Kpi]) -> str:
    """Such as "Handover success 61%, usually 99.5"."""
    kpi = kpis.get(symptom.kpi, Kpi(symptom.kpi))
    if symptom.value is None:
        return "No data from the cell"
    unit = kpi.unit if kpi.unit in ("", "%") else f" {kpi.unit}"
    return f"{kpi_label(kpi)} {wording.number(symptom.value)}{unit}, usually {wording.number(symptom.usual)}"


def symptoms_text(symptoms: Sequence[Symptom], kpis: Mapping[str, Kpi]) -> str:
    return "; ".join(symptom_text(symptom, kpis) for symptom in symptoms)


def verdict_text(rule: ListedRule) -> str:
    return {None: "unappraised", "whitelist": "whitelisted", COMMON: "whitelisted as common"}.get(rule.verdict) or str(
        rule.verdict
    )


def title_of(rule: ListedRule) -> str:
    return f"{rule.name}: {rule.sentence}" if rule.name else rule.sentence


def suggestion(rule: ListedRule, rules: Sequence[ListedRule]) -> str:
    cause, partner = likely_cause(Rule.from_plain(rule.definition).pattern), partner_for(rule, rules)
    return (f"Perhaps {cause}. " * bool(cause) + f"Like rule {partner}." * bool(partner)).strip()


def partner_for(rule: ListedRule, rules: Sequence[ListedRule]) -> int | None:
    near = (one for one in rules[:MOST_PARTNERS] if one.definition["when"].keys() & rule.definition["when"].keys())
    return partner_of(rule.id, {one.id: Rule.from_plain(one.definition) for one in (*near, rule)})


def rule_lines(rule: ListedRule, rules: Sequence[ListedRule]) -> Iterator[str]:
    yield f"Rule {rule.id} is {verdict_text(rule)}: {title_of(rule)}."
    lost = f", and other rules win {rule.matches - rule.episodes:,} of them" * (rule.matches > rule.episodes)
    yield f"{wording.count(rule.matches, 'episode')} on {wording.count(rule.cells, 'cell')}{lost}."
    if response := Rule.from_plain(rule.definition).response:
        yield from (
            f"{name.capitalize()}: {getattr(response, name)}"
            for name in ("priority", "type", "note")
            if getattr(response, name)
        )
        if response.severity and response.actions != (ALERT,):
            off = "" if response.approved else ", off until approved"
            yield f"Actions{off}: {'; '.join(response.actions) or 'none'}"
    if hint := suggestion(rule, rules):
        yield hint


HISTORY_TITLES = ("When", "Who", "What")


def history_row(decision: Decision) -> tuple[str, str, str]:
    return wording.moment(decision.decided_at, wording.MINUTE), decision.who, decision.what


def progress_text(rules: Sequence[ListedRule]) -> str:
    """Such as "9 of 28 rules appraised, 84% of 573 episodes covered"."""
    done, total = [rule for rule in rules if rule.appraised], sum(rule.episodes for rule in rules)
    covered = wording.percent(sum(rule.episodes for rule in done) / total if total else 1)
    return (
        f"{len(done)} of {wording.count(len(rules), 'rule')} appraised, "
        f"{covered} of {wording.count(total, 'episode')} covered"
    )
