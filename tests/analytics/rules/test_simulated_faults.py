"""The simulator's shallow, slow and shared faults are found, as what they are and when they began."""

import pytest

from analytics.core.wording import HOUR
from analytics.panel import Panel
from analytics.rules.analysis import analyze
from analytics.rules.areas.scopes import NETWORK, SITE, label_of
from analytics.rules.patterns import DOWN, Pattern
from sample_data.events import SUBTLE_KINDS, EventKind
from sample_data.simulator import simulate

pytestmark = pytest.mark.slow

NOISY = (EventKind.LOW_THROUGHPUT, EventKind.LOW_TRAFFIC)
"""In a cell of a user or two, these hide in the noise. One of each may be missed, and the start is less sharp."""
SYMPTOMS = {
    EventKind.TRANSPORT_FAULT: ("throughput", None),
    EventKind.LOW_THROUGHPUT: ("throughput", None),
    EventKind.SHALLOW_ACCESS: ("accessibility", None),
    EventKind.SHALLOW_DROPS: ("retainability", None),
    EventKind.LOW_CQI: ("radio quality", None),
    EventKind.LOW_TRAFFIC: ("load", None),
    EventKind.SITE_ACCESS: ("accessibility", SITE),
    EventKind.NETWORK_ACCESS: ("accessibility", NETWORK),
}
"""The group that is down, and the episode's scope."""


@pytest.fixture(scope="module")
def network():
    return simulate(sites=12, days=35, plant=SUBTLE_KINDS)


@pytest.fixture(scope="module")
def episodes(network):
    return analyze(Panel.from_frame(network.kpis.astype({"cell": str}), HOUR, ["latitude", "longitude"])).episodes


def episodes_of(event, network, episodes):
    """Those of the event's cell or area that overlap it and have its group down, the earliest first."""
    (group, scope), place = SYMPTOMS[event.kind], event.cells[0]
    if scope:
        place = label_of(scope, network.kpis.site[network.kpis.cell == place].iloc[0])
    there = episodes[(episodes.cell == place) & (episodes.start < event.end) & (episodes.end >= event.start)]
    is_down = [Pattern.from_signature(signature).sides.get(group) == DOWN for signature in there.signature]
    return there.loc[is_down].sort_values("start")


@pytest.mark.parametrize("kind", SUBTLE_KINDS)
def test_a_subtle_fault_is_found_from_its_start(network, episodes, kind):
    events = [event for event in network.events if event.kind is kind]
    found = {event: of for event in events if len(of := episodes_of(event, network, episodes))}
    assert found
    assert len(found) >= len(events) - (kind in NOISY)
    for event, of in found.items():
        assert set(of.scope.fillna("")) == {SYMPTOMS[kind][1] or ""}
        assert abs(of.start.iloc[0] - event.start) <= (6 if kind in NOISY else 2) * HOUR
        assert event.start <= of.first_seen.iloc[0] < event.end
