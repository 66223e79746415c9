from datetime import datetime, timedelta

from storage.alerts import RAISED_COLUMNS, open_alerts, raise_alerts
from storage.datasets import Dataset

DATASET = Dataset(1, "cells", timedelta(hours=1), False, 0, ())


def alert(key, severity=2, stake=0.0):
    known = {
        "key": key,
        "severity": severity,
        "since": datetime(2025, 3, 3),
        "text": key,
        "subject": "",
        "stake": stake,
    }
    return {**dict.fromkeys(RAISED_COLUMNS), **known}


def test_an_alert_keeps_its_id_clears_and_reopens(workspace):
    with workspace.writing() as session:

        def queue_after(engine, *raised):
            raise_alerts(session, DATASET, engine, raised)
            return [(one.text, one.id) for one in open_alerts(session, DATASET)]

        assert queue_after("rules", alert("a"), alert("b", stake=0.9)) == [("b", 2), ("a", 1)]
        assert queue_after("drift", alert("a", severity=4)) == [("b", 2), ("a", 1), ("a", 3)]
        assert queue_after("rules", alert("b"), alert("c", severity=1)) == [("c", 4), ("b", 2), ("a", 3)]
        assert queue_after("rules", alert("a")) == [("a", 1), ("a", 3)]
        assert queue_after("rules") == [("a", 3)]
