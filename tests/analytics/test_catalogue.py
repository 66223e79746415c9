import pytest

from analytics.catalogue import recognise, traffic_kpi


@pytest.mark.parametrize(
    ("name", "largest", "expected"),
    [
        ("RRC Setup Success Rate(%)", 100, ("accessibility", "low", 98)),
        ("rrc_success_rate", 1, ("accessibility", "low", 0.98)),
        ("erab_drop_pct", 0.4, ("retainability", "high", 2)),
        ("ho_success_pct", 100, ("mobility", "low", 97)),
        ("dl_prb_util_pct", 90, ("load", "high", 70)),
        ("ul_user_thp_kbps", 9000, ("integrity", "low", 500)),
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
