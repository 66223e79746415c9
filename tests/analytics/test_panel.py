from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from analytics.core.errors import NotApplicableError
from analytics.core.wording import DAY, HOUR
from analytics.panel import Panel


def panel(start="2025-03-03", period=6 * HOUR, **kpis):
    times = pd.date_range(start, periods=len(next(iter(kpis.values()))), freq=period)
    return Panel.from_frame(pd.DataFrame({"time": times, "cell": "A", **kpis}), period)


def test_each_kpi_rolls_up_in_its_own_way():
    daily = panel(
        dl_volume_gb=[1, 2, 3, 4],
        max_users=[5, 9, 7, 1],
        rrc_attempts=[10, 90, 0, 0],
        rrc_success_pct=[50, 100, None, None],
    ).rolled_up()
    assert [daily[name].item() for name in ("dl_volume_gb", "max_users", "rrc_success_pct")] == [10, 9, 95]


def test_a_short_gap_is_not_lost_traffic_and_a_long_one_is_a_gap():
    daily = panel(dl_volume_gb=[2, None, 2, 2, 2, None, None, 2]).rolled_up()
    np.testing.assert_array_equal(daily["dl_volume_gb"], [[8, np.nan]])


def test_days_start_at_midnight_and_an_unfinished_one_is_left_out():
    daily = panel("2025-03-03 06:00", avg_users=[1, 2, 3, 4, 4, 4, 4, 9, 9, 9]).rolled_up()
    assert list(daily.times) == [datetime(2025, 3, 3), datetime(2025, 3, 4)]
    assert daily["avg_users"].tolist() == [[2, 4]]


def test_a_period_is_known_only_once_it_has_ended():
    assert panel(avg_users=[1, 2, 3]).before(datetime(2025, 3, 3, 17))["avg_users"].tolist() == [[1, 2]]


def test_days_cannot_be_cut_into_hours():
    with pytest.raises(NotApplicableError, match="whole number"):
        panel(period=DAY, avg_users=[1, 2]).rolled_up(HOUR)
