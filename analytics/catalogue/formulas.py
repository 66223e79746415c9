"""The standard rates, made from whichever vendor's counters are loaded."""

import re
from collections.abc import Mapping, Sequence
from datetime import timedelta

from analytics.core.expressions import Expression, parse_formula, quoted

_HUAWEI_HANDOVERS = [
    f"L.HHO.{node}.{carrier}.Exec" for node in ("IntraeNB", "IntereNB") for carrier in ("IntraFreq", "InterFreq")
]

SUCCESS_RATES: Mapping[str, Sequence[Sequence[tuple[str, str]]]] = {
    "rrc_setup_success_pct": [
        [("L.RRC.ConnReq.Succ", "L.RRC.ConnReq.Att")],
        [("pmRrcConnEstabSucc", "pmRrcConnEstabAtt")],
        [("RRC.ConnEstabSucc", "RRC.ConnEstabAtt")],
    ],
    "erab_setup_success_pct": [
        [("L.E-RAB.SuccEst", "L.E-RAB.AttEst")],
        [("pmErabEstabSuccInit", "pmErabEstabAttInit")],
        [("ERAB.EstabInitSuccNbr", "ERAB.EstabInitAttNbr")],
        [("DRB.EstabSucc", "DRB.EstabAtt")],
    ],
    "handover_success_pct": [
        [(f"{kind}SuccOut", f"{kind}AttOut") for kind in _HUAWEI_HANDOVERS],
        [(f"pmCellHoExeSuccLte{kind}", f"pmCellHoExeAttLte{kind}") for kind in ("IntraF", "InterF")],
        [(f"pmHoExeSuccLte{kind}", f"pmHoExeAttLte{kind}") for kind in ("IntraF", "InterF")],
        [(f"HO.{kind}OutSucc", f"HO.{kind}OutAtt") for kind in ("IntraFreq", "InterFreq")],
        [(f"HO.{kind}OutSucc", f"HO.{kind}OutAtt") for kind in ("IntraEnb", "InterEnb")],
        [(f"MM.HoExe{kind}Succ", f"MM.HoExe{kind}Req") for kind in ("Intra", "Inter")],
    ],
}
"""For each vendor, successes and attempts. The pairs that are loaded are added up."""

FORMULAS = {
    "erab_drop_pct": [
        "100 * {L.E-RAB.AbnormRel} / ({L.E-RAB.AbnormRel} + {L.E-RAB.NormRel})",
        "100 * {L.E-RAB.AbnormRel} / {L.E-RAB.SuccEst}",
        "100 * ({pmErabRelAbnormalEnbAct} + {pmErabRelAbnormalMmeAct})"
        " / ({pmErabRelAbnormalEnb} + {pmErabRelNormalEnb} + {pmErabRelMme})",
        "100 * {pmErabRelAbnormalEnbAct} / ({pmErabRelAbnormalEnb} + {pmErabRelNormalEnb})",
        "100 * {pmErabRelAbnormalEnbAct} / {pmErabEstabSuccInit}",
        "100 * {ERAB.RelActNbr} / {ERAB.EstabInitSuccNbr}",
        "100 * {DRB.RelActNbr} / {DRB.EstabSucc}",
    ],
    "dl_prb_util_pct": ["100 * {L.ChMeas.PRB.DL.Used.Avg} / {L.ChMeas.PRB.DL.Avail}"],
    "availability_pct": ["100 - 100 * ({pmCellDowntimeAuto} + {pmCellDowntimeMan}) / {seconds}"],
}
"""The first whose counters are all loaded is used."""


def standard_formulas(loaded: Sequence[str], period: timedelta | None) -> dict[str, Expression]:
    """The standard rates that can be computed from these counters, by name.

    >>> standard_formulas(["RRC.ConnEstabAtt.sum", "RRC.ConnEstabSucc.sum"], None)["rrc_setup_success_pct"].text
    '100 * RRC.ConnEstabSucc.sum / RRC.ConnEstabAtt.sum'
    """
    written = {_counter(name): quoted(name) for name in reversed(loaded)}
    written |= {"seconds": f"{period.total_seconds():.0f}"} if period else {}
    texts = {}
    for name, vendors in SUCCESS_RATES.items():
        usable = ([pair for pair in pairs if all(_counter(part) in written for part in pair)] for pairs in vendors)
        if pairs := next(filter(None, usable), None):
            sides = [" + ".join(written[_counter(part)] for part in side) for side in zip(*pairs, strict=True)]
            texts[name] = ("100 * {} / {}" if len(pairs) == 1 else "100 * ({}) / ({})").format(*sides)
    for name, candidates in FORMULAS.items():
        complete = (text for text in candidates if set(map(_counter, re.findall("{(.*?)}", text))) <= set(written))
        if text := next(complete, None):
            texts[name] = re.sub("{(.*?)}", lambda match: written[_counter(match[1])], text)
    return {name: parse_formula(text, loaded) for name, text in texts.items()}


def _counter(name: str) -> str:
    """A counter's name, without the unit that Huawei's exports add, or the suffix of 3GPP's totals."""
    return re.sub(r"\s*\([^()]*\)$|\.sum$", "", name.lower())
