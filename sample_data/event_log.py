"""The alarms, changes and tickets that an operator's systems might have logged for the planted events."""

from collections.abc import Iterable
from datetime import datetime, timedelta

import pandas as pd

from sample_data.events import Event, EventKind

ENTRIES = {
    EventKind.HANDOVER_FAILURE: ("change", "Neighbour list changed", timedelta(minutes=-25)),
    EventKind.OUTAGE: ("alarm", "Mains power failure", timedelta(minutes=-5)),
    EventKind.ACCESS_FAILURE: ("alarm", "Baseband board overloaded", timedelta(minutes=4)),
    EventKind.CROWD: ("ticket", "Public event nearby", timedelta(hours=-2)),
}
"""The kind and text of each entry, and its time from the event's start. The other faults leave no entry."""


def event_log(events: Iterable[Event], end: datetime) -> pd.DataFrame:
    """A row for each cell of each event that is logged before `end`."""
    rows = []
    for event in (event for event in events if event.kind in ENTRIES):
        kind, text, offset = ENTRIES[event.kind]
        if event.start + offset < end:
            rows += [(cell, event.start + offset, kind, text) for cell in event.cells]
    return pd.DataFrame(rows, columns=["cell", "time", "kind", "text"])
