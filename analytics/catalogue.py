"""Recognise KPIs by name, so that the engines need no settings."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from analytics.kpi import Aggregation, Bad, Kpi, KpiClass, Measure

SHARE = r"\b(pct|percent|percentage|rate|ratio|sr|dr)\b|%"
HANDOVER = r"\b(ho|hosr|handover|handovers)\b"
UPLINK = r"\b(ul|uplink)\b"
RATES = (Measure.SUCCESS_RATE, Measure.FAILURE_RATE)
SHARES = (*RATES, Measure.UTILISATION)


@dataclass(frozen=True)
class Pattern:
    """A family of KPIs. A name belongs to it when its words match all of `words`."""

    words: tuple[str, ...]
    kpi_class: KpiClass
    measure: Measure
    bad: Bad = Bad.EITHER
    limit: float | None = None
    aggregation: Aggregation = Aggregation.MEAN


# The first match wins. Limits of shares are in percent.
PATTERNS = (
    Pattern((r"\bavail(ability)?\b", r"^(?!.*prb)"), KpiClass.AVAILABILITY, Measure.SUCCESS_RATE, Bad.LOW, 99),
    Pattern((r"\b(drop|drops|cdr|dcr|dr)\b", SHARE), KpiClass.RETAINABILITY, Measure.FAILURE_RATE, Bad.HIGH, 2),
    Pattern((HANDOVER, r"succ|\b(ho)?sr\b", SHARE), KpiClass.MOBILITY, Measure.SUCCESS_RATE, Bad.LOW, 97),
    Pattern((r"succ|\b(cs)?sr\b", SHARE), KpiClass.ACCESSIBILITY, Measure.SUCCESS_RATE, Bad.LOW, 98),
    Pattern((r"\bprb\b", rf"util|usage|{SHARE}"), KpiClass.LOAD, Measure.UTILISATION, Bad.HIGH, 70),
    Pattern((r"\b(thp|tput|throughput)\b", UPLINK), KpiClass.INTEGRITY, Measure.THROUGHPUT, Bad.LOW, 0.5),
    Pattern((r"\b(thp|tput|throughput)\b",), KpiClass.INTEGRITY, Measure.THROUGHPUT, Bad.LOW, 3),
    Pattern((r"\b(latency|delay)\b",), KpiClass.INTEGRITY, Measure.DELAY, Bad.HIGH),
    Pattern((r"\b(cqi|sinr|rsrp|rsrq)\b",), KpiClass.INTEGRITY, Measure.QUALITY, Bad.LOW),
    Pattern((r"\b(interference|rssi|noise)\b",), KpiClass.INTEGRITY, Measure.INTERFERENCE, Bad.HIGH),
    Pattern((r"\b(att|attempts?)\b",), KpiClass.LOAD, Measure.ATTEMPTS, aggregation=Aggregation.SUM),
    Pattern((r"\b(users?|ues?)\b", r"\b(max|peak)\b"), KpiClass.LOAD, Measure.USERS, aggregation=Aggregation.MAX),
    Pattern((r"\b(users?|ues?|subscribers?)\b",), KpiClass.LOAD, Measure.USERS),
    Pattern((r"\b(volume|vol|traffic|payload)\b",), KpiClass.LOAD, Measure.VOLUME, aggregation=Aggregation.SUM),
)
UNITS = {"kb": "kB", "mb": "MB", "gb": "GB", "tb": "TB", "kbps": "kbit/s", "mbps": "Mbit/s", "ms": "ms", "dbm": "dBm"}


def words_of(name: str) -> str:
    """
    >>> words_of("pmRrcConnEstabAtt"), words_of("E-RAB Drop Rate(%)")
    ('pm rrc conn estab att', 'erab drop rate %')
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return " ".join(re.findall(r"[^\W_]+|%", re.sub(r"\be[-_ ]rab", "erab", spaced)))


def recognise(largest_values: Mapping[str, float | None]) -> dict[str, Kpi]:
    """Describe a dataset's KPIs from their names. Each one's largest value tells 0 to 1 from 0 to 100."""
    kpis = [_recognise_one(name, largest) for name, largest in largest_values.items()]
    counters = [kpi.name for kpi in kpis if kpi.measure is Measure.ATTEMPTS]
    return {kpi.name: replace(kpi, attempts=_attempts_behind(kpi, counters)) for kpi in kpis}


def traffic_kpi(kpis: Iterable[Kpi]) -> Kpi | None:
    """The KPI that best says how much a cell carries: downlink volume, else users, else attempts."""
    order = (Measure.VOLUME, Measure.USERS, Measure.ATTEMPTS)
    carrying = [kpi for kpi in kpis if kpi.measure in order]
    return min(carrying, key=lambda kpi: (order.index(kpi.measure), kpi.uplink), default=None)


def _recognise_one(name: str, largest: float | None) -> Kpi:
    words = words_of(name)
    unit = next((UNITS[word] for word in words.split() if word in UNITS), "")
    pattern = next((p for p in PATTERNS if all(re.search(part, words) for part in p.words)), None)
    if pattern is None:
        return Kpi(name, unit=unit)
    limit, full_scale = pattern.limit, None
    if pattern.measure in SHARES:
        in_percent = bool(re.search(r"\b(pct|percent)|%", words)) or largest is None or largest > 1
        unit, full_scale = ("%", 100.0) if in_percent else ("", 1.0)
        limit = limit and limit * full_scale / 100
    elif pattern.measure is Measure.THROUGHPUT:
        limit = limit and {"Mbit/s": limit, "kbit/s": limit * 1000}.get(unit)
    return Kpi(
        name,
        pattern.kpi_class,
        pattern.measure,
        unit,
        pattern.bad,
        limit,
        pattern.aggregation,
        full_scale,
        uplink=bool(re.search(UPLINK, words)),
    )


def _attempts_behind(rate: Kpi, counters: list[str]) -> str | None:
    if rate.measure not in RATES:
        return None
    for procedure in (HANDOVER, r"\berab\b", r"\brrc\b", r"\brach\b"):
        if re.search(procedure, words_of(rate.name)):
            return next((name for name in counters if re.search(procedure, words_of(name))), None)
    return None
