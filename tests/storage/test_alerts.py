from datetime import datetime, timedelta
from types import SimpleNamespace

from storage.kpis.datasets import DatasetSession
from storage.results.alerts import RAISED_COLUMNS, open_alerts, raise_alerts

HOUR = timedelta(hours=1)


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


def at(hour):
    return SimpleNamespace(id=1, end=datetime(2025, 3, 3) + hour * HOUR)


def test_an_alert_keeps_its_id_clears_and_reopens(workspace):
    with workspace.writing() as session:

        def queue_after(engine, *raised):
            raise_alerts(DatasetSession(session, at(0)), engine, raised, 2 * HOUR)
            return [(one.text, one.id) for one in open_alerts(DatasetSession(session, at(0)))]

        assert queue_after("rules", alert("a"), alert("b", stake=0.9)) == [("b", 2), ("a", 1)]
        assert queue_after("drift", alert("a", severity=4)) == [("b", 2), ("a", 1), ("a", 3)]
        assert queue_after("rules", alert("b"), alert("c", severity=1)) == [("c", 4), ("b", 2), ("a", 3)]
        assert queue_after("rules", alert("a")) == [("a", 1), ("a", 3)]
        assert queue_after("rules") == [("a", 3)]


def test_an_alert_does_not_flap_and_occurs_anew_when_it_returns_or_worsens(workspace):
    severities = [3, None, 3, 2, 3, 2, None, None, 3]
    with workspace.writing() as session:
        occurrences = []
        for hour, severity in enumerate(severities):
            raise_alerts(
                DatasetSession(session, at(hour)), "drift", [alert("a", severity)] if severity else [], 2 * HOUR
            )
            occurrences += [one.occurrence for one in open_alerts(DatasetSession(session, at(hour)))] or [None]
    assert occurrences == [1, 1, 1, 2, 2, 2, 2, None, 3]
