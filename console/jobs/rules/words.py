"""Rules, verdicts and episodes in an engineer's words, for alerts, commands and the screen alike."""

from collections.abc import Mapping, Sequence

from analytics import wording
from analytics.catalogue.patterns import UNITS, words_of
from analytics.kpi import Kpi, Measure
from analytics.triage.alert import Severity
from storage.rules import Rule, Symptom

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
    kpi = kpis[symptom.kpi]
    unit = kpi.unit if kpi.unit in ("", "%") else f" {kpi.unit}"
    return f"{kpi_label(kpi)} {wording.number(symptom.value)}{unit}, usually {wording.number(symptom.usual)}"


def symptoms_text(symptoms: Sequence[Symptom], kpis: Mapping[str, Kpi]) -> str:
    return "; ".join(symptom_text(symptom, kpis) for symptom in symptoms)


def verdict_text(rule: Rule) -> str:
    if rule.severity is not None:
        return Severity(rule.severity).name.lower()
    return "whitelisted" if rule.whitelisted else "unappraised"


def standing_text(rule: Rule) -> str:
    return f"Rule {rule.id} is {verdict_text(rule)}: {rule.sentence}."


def progress_text(rules: Sequence[Rule]) -> str:
    """Such as "9 of 28 rules appraised, 84% of 573 episodes covered"."""
    done, total = [rule for rule in rules if rule.appraised], sum(rule.episodes for rule in rules)
    covered = wording.percent(sum(rule.episodes for rule in done) / total if total else 1)
    return (
        f"{len(done)} of {wording.count(len(rules), 'rule')} appraised, "
        f"{covered} of {wording.count(total, 'episode')} covered"
    )
