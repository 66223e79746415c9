"""Recognise a KPI by the words in its name."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from analytics.core.kpi import Aggregation, Bad, Kpi, KpiClass, Measure

SHARE = r"\b(pct|percent|percentage|share|rate|ratio|r|sr|dr|cssr|hosr|cdr|dcr)\b|%"
PERCENT = r"\bpct|percent|%"
SUCCESS = r"succ|\b(ho|cs)?sr\b|accessibility"
FAILURE = r"\bfail(s|ed|ures?)?\b"
HANDOVER = r"\b(h?ho|hosr|handovers?)\b|(x2|s1)ho\b"
UPLINK = r"\b(ul|uplink|pusch|pucch)\b"
THROUGHPUT = r"\b(thp|thr|tput|thput|throughput)\b"
PER_USER = r"^(?!.*\b(cell|max|peak|time|vol)\b)"
RATES = (Measure.SUCCESS_RATE, Measure.FAILURE_RATE)
SHARES = (*RATES, Measure.UTILISATION)
SUM, MAX = Aggregation.SUM, Aggregation.MAX
LARGEST_FRACTION = 5
"""Counters that disagree can take a success rate past 1. In percent, it never stays as low as this."""

ALIASES = {
    r"\blte 5218": "rrc setup success %",
    r"\blte 5017": "erab setup success %",
    r"\blte 5025": "erab drop %",
    r"\blte 5750": "availability %",
    r"\blte 5276": "dl prb usage %",
    r"^rru prb tot (dl|ul)$": r"\1 prb usage %",
    r"^drb ue ?thp (dl|ul)$": r"\1 user throughput kbps",
    r"^rrc conn (mean|max)$": r"\1 users",
    r"^l thrp bits (dl|ul)( bit)?$": r"\1 volume bit",
    r"^pm pdcp vol (dl|ul) drb$": r"\1 volume kbit",
    r"^l traffic (active )?user": "users",
}
"""Vendors' names whose words say too little, and the words to read in their place."""
CHINESE = {
    "成功率": "success rate", "接通率": "success rate", "掉线率": "drop rate", "掉话率": "drop rate",
    "失败": "failure", "率": "rate",
    "切换": "handover", "可用率": "availability", "利用率": "usage", "上行": "ul", "下行": "dl", "最大": "max",
    "用户数": "users", "连接平均数": "users", "连接最大数": "max users", "请求次数": "attempts",
    "尝试次数": "attempts", "成功次数": "successes", "流量": "volume", "字节数": "volume",
    "吞吐率": "throughput", "速率": "throughput", "干扰": "interference", "时延": "delay",
}  # fmt: skip
UNITS = {
    "kb": "kB", "mb": "MB", "gb": "GB", "tb": "TB", "kbyte": "kB", "mbyte": "MB", "gbyte": "GB", "bit": "bit",
    "kbit": "kbit", "bps": "bit/s", "kbps": "kbit/s", "mbps": "Mbit/s", "gbps": "Gbit/s", "ms": "ms", "dbm": "dBm",
    "db": "dB", "erl": "Erl", "volte": "Erl",
}  # fmt: skip
PER_MEGABIT = {"Gbit/s": 1e-3, "Mbit/s": 1, "kbit/s": 1e3, "bit/s": 1e6}


Scales = Mapping[bool, float]
"""1 or 100, for names with a percent sign and for names without."""


@dataclass(frozen=True)
class Pattern:
    """A family of KPIs. A name belongs to it when its words match all of `words`."""

    words: tuple[str, ...]
    kpi_class: KpiClass
    measure: Measure
    bad: Bad = Bad.EITHER
    limit: float | None = None
    aggregation: Aggregation = Aggregation.MEAN


# The first match wins. Limits of shares are in percent, and of throughput in Mbit/s.
PATTERNS = (
    Pattern((r"\bavail(ability)?\b", r"^(?!.*prb)"), KpiClass.AVAILABILITY, Measure.SUCCESS_RATE, Bad.LOW, 99),
    Pattern((r"\bunavail", SHARE), KpiClass.AVAILABILITY, Measure.FAILURE_RATE, Bad.HIGH, 1),
    Pattern((FAILURE, SHARE, HANDOVER), KpiClass.MOBILITY, Measure.FAILURE_RATE, Bad.HIGH, 3),
    Pattern((rf"{FAILURE}|\bblock", SHARE), KpiClass.ACCESSIBILITY, Measure.FAILURE_RATE, Bad.HIGH, 2),
    Pattern((r"downtime|\bunavail",), KpiClass.AVAILABILITY, Measure.FAILURES, Bad.HIGH, aggregation=SUM),
    Pattern((r"\b(drop|drops|cdr|dcr|dr)\b", SHARE), KpiClass.RETAINABILITY, Measure.FAILURE_RATE, Bad.HIGH, 2),
    Pattern((r"retainability|\bnormal rel r\b",), KpiClass.RETAINABILITY, Measure.SUCCESS_RATE, Bad.LOW, 98),
    Pattern((HANDOVER, SUCCESS, SHARE), KpiClass.MOBILITY, Measure.SUCCESS_RATE, Bad.LOW, 97),
    # These two fail often in a healthy cell.
    Pattern((r"\b(rach|re ?estab\w*)\b", SUCCESS, SHARE), KpiClass.ACCESSIBILITY, Measure.SUCCESS_RATE, Bad.LOW),
    Pattern((SUCCESS, f"{SHARE}|accessibility"), KpiClass.ACCESSIBILITY, Measure.SUCCESS_RATE, Bad.LOW, 98),
    Pattern((r"\b[ir]? ?bler\b|packet loss",), KpiClass.INTEGRITY, Measure.FAILURE_RATE, Bad.HIGH),
    Pattern((r"\bprb\b", rf"util|usage|{SHARE}"), KpiClass.LOAD, Measure.UTILISATION, Bad.HIGH, 70),
    Pattern((r"\bprb (dl |ul )?used\b",), KpiClass.LOAD, Measure.UNKNOWN, Bad.HIGH),
    Pattern((THROUGHPUT, PER_USER, UPLINK), KpiClass.INTEGRITY, Measure.THROUGHPUT, Bad.LOW, 0.5),
    Pattern((THROUGHPUT, PER_USER), KpiClass.INTEGRITY, Measure.THROUGHPUT, Bad.LOW, 3),
    Pattern((THROUGHPUT, r"\b(max|peak)\b"), KpiClass.LOAD, Measure.UNKNOWN, aggregation=MAX),
    Pattern((THROUGHPUT, r"\bcell\b"), KpiClass.LOAD, Measure.UNKNOWN),
    Pattern((r"\b(latency|delay)\b",), KpiClass.INTEGRITY, Measure.DELAY, Bad.HIGH),
    Pattern((r"\b(cqi|sinr|rsrp|rsrq)\b",), KpiClass.INTEGRITY, Measure.QUALITY, Bad.LOW),
    Pattern((r"\b(interference|rssi|noise|rtwp)\b",), KpiClass.INTEGRITY, Measure.INTERFERENCE, Bad.HIGH),
    Pattern((r"\b(abnorm(al)?|drops?)\b",), KpiClass.RETAINABILITY, Measure.FAILURES, Bad.HIGH, aggregation=SUM),
    Pattern((FAILURE, HANDOVER), KpiClass.MOBILITY, Measure.FAILURES, Bad.HIGH, aggregation=SUM),
    Pattern((FAILURE,), KpiClass.ACCESSIBILITY, Measure.FAILURES, Bad.HIGH, aggregation=SUM),
    Pattern((r"\bsucc(ess(es|ful)?)?\b",), KpiClass.LOAD, Measure.SUCCESSES, aggregation=SUM),
    Pattern((r"\b(att|attempts?|req|preps?)\b",), KpiClass.LOAD, Measure.ATTEMPTS, aggregation=SUM),
    Pattern((r"\b(users?|ues?)\b", r"\b(max|maximum|peak)\b"), KpiClass.LOAD, Measure.USERS, aggregation=MAX),
    Pattern((r"\b(users?|ues?|subscribers?)\b", r"^(?!pm )"), KpiClass.LOAD, Measure.USERS),
    Pattern((r"\b(volume|vol|traffic|payload)\b", r"^(?!l traffic)"), KpiClass.LOAD, Measure.VOLUME, aggregation=SUM),
    # What is left of the vendors' raw counters adds up, unless its name says otherwise.
    Pattern((r"\b(max|maximum|peak)\b",), KpiClass.OTHER, Measure.UNKNOWN, aggregation=MAX),
    Pattern(
        (r"^(pm|l|erab|rrc|number of) ", r"^(?!.*\b(avg|mean|min|avail)\b)"),
        KpiClass.OTHER,
        Measure.UNKNOWN,
        aggregation=SUM,
    ),
)
PROCEDURES = (HANDOVER, r"\berab\b", r"\brrc\b", r"\brach\b", r"\bcsfb\b", r"\b(rb|bearer)\b")


@lru_cache(maxsize=1 << 16)
def words_of(name: str) -> str:
    """A KPI's name as lower-case English words, which `PATTERNS` are matched against.

    >>> words_of("pmRrcConnEstabAtt"), words_of("E-RAB Drop Rate(%)"), words_of("RRU.PrbTotDl")
    ('pm rrc conn estab att', 'erab drop rate %', 'dl prb usage %')
    """
    if not name.isascii():
        name = re.sub("|".join(sorted(CHINESE, key=len, reverse=True)), lambda word: f" {CHINESE[word[0]]} ", name)
    name = re.sub(r"(?i)\b([kmg]?)b(?:it)?/s\b", r"\1bps", name.replace("VoLTE", "volte").replace("UEs", "Ues"))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})|(?<=LTE)(?=\d)", " ", name).lower()
    words = " ".join(re.findall(r"[a-z0-9]+|[^\W\x00-\x7f]+|%", re.sub(r"(?<![a-z])e[-_ ]rab", "erab", spaced)))
    for pattern, meaning in ALIASES.items():
        words = re.sub(pattern, meaning, words)
    return words


def scales_of_shares(largest_values: Mapping[str, float | None]) -> Scales:
    """Whether the dump writes shares from 0 to 1 or to 100, by its success rates: they are always near the top."""
    largest_rates: dict[bool, float] = {}
    for name, largest in largest_values.items():
        if largest and (pattern := _pattern(words_of(name))) and pattern.measure is Measure.SUCCESS_RATE:
            has_percent = bool(re.search(PERCENT, words_of(name)))
            largest_rates[has_percent] = max(largest_rates.get(has_percent, 0), largest)
    return {has_percent: 1.0 if top <= LARGEST_FRACTION else 100.0 for has_percent, top in largest_rates.items()}


def recognise_kpi(name: str, largest: float | None, unit: str, usual_scale: Scales) -> Kpi:
    """Recognise one KPI. `unit` is what the dump writes under the name, which in Nokia's reports is the KPI's id."""
    words = f"{words_of(name)} {words_of(unit)}".strip()
    pattern = _pattern(words)
    named = [word for word in words.split() if word in UNITS and (word != "volte" or "traffic" in words)]
    unit = UNITS[named[-1]] if named else "%" if "%" in words else ""
    if pattern is None:
        return Kpi(name, unit=unit)
    limit, full_scale = pattern.limit, None
    if pattern.measure in SHARES:
        full_scale = _scale(pattern.measure, words, largest, usual_scale)
        unit, limit = "%" if full_scale == 100 else "", limit and limit * full_scale / 100
    elif pattern.measure is Measure.THROUGHPUT:
        limit = limit * PER_MEGABIT[unit] if limit and unit in PER_MEGABIT else None
    uplink = bool(re.search(UPLINK, words)) and not re.search(r"\bdl\b", words)
    return Kpi(
        name,
        kpi_class=pattern.kpi_class,
        measure=pattern.measure,
        unit=unit,
        bad=pattern.bad,
        limit=limit,
        aggregation=pattern.aggregation,
        full_scale=full_scale,
        uplink=uplink,
    )


def procedure_of(name: str) -> str | None:
    """The pattern of the signalling procedure that a KPI's name speaks of."""
    return next((pattern for pattern in PROCEDURES if re.search(pattern, words_of(name))), None)


def attempts_counter_of(rate: Kpi, counters: Sequence[str]) -> str | None:
    """The counter of attempts at the same procedure whose name is most like the rate's."""
    words, procedure = words_of(rate.name), procedure_of(rate.name)
    if rate.measure not in RATES or procedure is None:
        return None
    of_rate = set(words.split())
    candidates = {name: set(words_of(name).split()) for name in counters if re.search(procedure, words_of(name))}
    # Attempts at one kind of handover say nothing of another kind.
    kinds = {"intra", "inter", "x2", "s1", "freq", "rat", "qci1", "volte", "re", "reestab"}
    same_kind = [name for name in candidates if kinds & candidates[name] == kinds & of_rate]
    return max(same_kind, key=lambda name: len(of_rate & candidates[name]), default=None)


@lru_cache(maxsize=1 << 16)
def _pattern(words: str) -> Pattern | None:
    is_share = re.search(SHARE, words)
    fitting = (family for family in PATTERNS if not (is_share and family.aggregation is SUM))  # shares never add up
    return next((pattern for pattern in fitting if all(re.search(part, words) for part in pattern.words)), None)


def _scale(measure: Measure, words: str, largest: float | None, usual: Scales) -> float:
    if largest and measure is Measure.SUCCESS_RATE:
        return 1.0 if largest <= LARGEST_FRACTION else 100.0
    if largest and largest > 1:
        return 100.0
    # Drops in percent stay under 1 in a good network, and a quiet cell's load can too.
    if re.search(PERCENT, words):
        return usual.get(True, 100.0)
    return usual.get(False) or usual.get(True) or (1.0 if largest and measure is Measure.UTILISATION else 100.0)
