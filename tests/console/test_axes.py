"""The ticks of a plot's axes."""

from datetime import datetime

from hypothesis import given
from hypothesis import strategies as st

from console.widgets.axes import time_ticks, value_ticks


def test_ticks_fall_on_round_values():
    assert list(value_ticks(0.3, 6.4, 4).values()) == ["2", "4", "6"]
    hours = time_ticks(datetime(2025, 3, 3, 5), datetime(2025, 3, 4, 13), 40)
    assert list(hours.values()) == ["12:00", "4 Mar", "12:00"]
    assert list(time_ticks(datetime(2024, 10, 9), datetime(2025, 9, 1), 40).values()) == ["2025", "Apr", "Jul"]


@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e6), st.integers(2, 12))
def test_no_two_ticks_read_the_same(low, width, most):
    labels = list(value_ticks(low, low + width, most).values())
    assert 2 <= len(set(labels)) == len(labels) <= most
