from datetime import timedelta

import numpy as np
import pytest

from analytics.catalogue import recognise, traffic_kpi
from analytics.core.expression_evaluation import evaluate


@pytest.mark.parametrize(
    ("name", "largest", "expected"),
    [
        ("RRC Setup Success Rate(%)", 100, ("accessibility", "low", 98)),
        ("rrc_success_rate", 1, ("accessibility", "low", 0.98)),
        ("erab_drop_pct", 0.4, ("retainability", "high", 2)),
        ("ho_success_pct", 100, ("mobility", "low", 97)),
        ("dl_prb_util_pct", 90, ("load", "high", 70)),
        ("ul_user_thp_kbps", 9000, ("integrity", "low", 500)),
        ("RRC Setup Success Rate(%)", 1.02, ("accessibility", "low", 0.98)),
        ("E_RAB_DR", 0.4, ("retainability", "high", 2)),
        ("LTE_5750A", 100, ("availability", "low", 99)),
        ("RRU.PrbTotDl", 40, ("load", "high", 70)),
        ("DRB.UEThpDl", 50_000, ("integrity", "low", 3000)),
        ("L.E-RAB.AbnormRel", 12, ("retainability", "high", None)),
        ("pmCellDowntimeAuto", 900, ("availability", "high", None)),
        ("Inter-eNBX2HO Success Rate (%)", 100, ("mobility", "low", 97)),
        ("RACH Stp Comp Succ R", 99, ("accessibility", "low", None)),
        ("下行PRB平均利用率", 0.4, ("load", "high", 0.7)),
        ("passengers_k", 300, ("other", "either", None)),
    ],
)
def test_class_direction_and_limit(name, largest, expected):
    kpi = recognise({name: largest})[name]
    assert (kpi.kpi_class, kpi.bad, kpi.limit) == expected


def test_a_rate_finds_its_attempts_and_traffic_is_downlink_volume():
    kpis = recognise(dict.fromkeys(["ul_volume_gb", "dl_volume_gb", "rrc_attempts", "ho_attempts", "ho_success_pct"]))
    assert kpis["ho_success_pct"].attempts == "ho_attempts"
    assert traffic_kpi(kpis.values()).name == "dl_volume_gb"


@pytest.mark.parametrize(("success", "limit"), [(1.0, 0.02), (100.0, 2)])
def test_a_drop_rate_takes_its_scale_from_the_success_rates(success, limit):
    assert recognise({"drop rate": 0.4, "setup success rate": success})["drop rate"].limit == limit


@pytest.mark.parametrize(
    ("rate", "counters", "value"),
    [
        ("rrc_setup_success_pct", {"pmRrcConnEstabSucc": 45, "pmRrcConnEstabAtt": 50}, 90),
        ("erab_setup_success_pct", {"L.E-RAB.SuccEst (None)": 3, "L.E-RAB.AttEst (None)": 4}, 75),
        ("erab_drop_pct", {"L.E-RAB.AbnormRel": 1, "L.E-RAB.NormRel": 49}, 2),
        ("erab_drop_pct", {"pmErabRelAbnormalEnbAct": 1, "pmErabRelAbnormalEnb": 5, "pmErabRelNormalEnb": 15}, 5),
        ("erab_drop_pct", {"ERAB.RelActNbr.sum": 1, "ERAB.EstabInitSuccNbr.sum": 25}, 4),
        ("handover_success_pct", {"pmHoExeSuccLteIntraF": 9, "pmHoExeAttLteIntraF": 10, "pmHoExeAttLteInterF": 5}, 90),
        (
            "handover_success_pct",
            {"MM.HoExeIntraSucc": 1, "MM.HoExeIntraReq": 2, "MM.HoExeInterSucc": 7, "MM.HoExeInterReq": 8},
            80,
        ),
        (
            "handover_success_pct",
            {"L.HHO.IntereNB.InterFreq.ExecSuccOut": 1, "L.HHO.IntereNB.InterFreq.ExecAttOut": 2},
            50,
        ),
        ("availability_pct", {"pmCellDowntimeAuto": 60, "pmCellDowntimeMan": 30}, 90),
    ],
)
def test_the_standard_rates_are_ready(rate, counters, value):
    kpi = recognise(counters, period=timedelta(minutes=15))[rate]
    assert evaluate(kpi.formula, lambda name: np.array([counters[name]], float)) == pytest.approx(value)
    assert kpi.limit is not None


def test_a_percent_sign_outweighs_success_rates_that_have_none():
    assert recognise({"Drop Rate(%)": 0.5, "setup success rate": 0.99})["Drop Rate(%)"].limit == 2


@pytest.mark.parametrize(
    ("name", "kpi_class"),
    [
        ("HO Failure Rate(%)", "mobility"),
        ("RRC建立失败率", "accessibility"),
        ("Cell Unavailability(%)", "availability"),
        ("Traffic Share(%)", "other"),
    ],
)
def test_a_share_never_adds_up(name, kpi_class):
    kpi = recognise({name: 3})[name]
    assert (kpi.kpi_class, kpi.aggregation) == (kpi_class, "mean")
