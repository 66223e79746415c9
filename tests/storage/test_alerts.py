"""The life cycle of a stored alert, and the columns in which Triage keeps its rows."""

from datetime import datetime, timedelta
from types import SimpleNamespace

import pytest

from analytics.triage.alert import Alert, Severity
from console.jobs.triage.raising import raise_alerts
from storage.kpis.datasets import DatasetSession
from storage.results import audit
from storage.results.alerts import open_alerts
from storage.results.analyses import Analysis, AnalysisState, analyses_of, record_analysis

START, HOUR = datetime(2025, 3, 3), timedelta(hours=1)


@pytest.fixture
def at(workspace):
    """`at(hour)` is a session on an hourly dataset that ends then."""
    with workspace.writing() as session:
        yield lambda hour: DatasetSession(session, SimpleNamespace(id=1, end=START + hour * HOUR, period=HOUR))


def alert(key, severity=2, stake=0.0):
    return Alert(key, Severity(severity), None, START, key, stake=stake)


def test_an_alert_keeps_its_id_clears_and_reopens(at):
    def queue_after(engine, *raised):
        raise_alerts(at(0), engine, raised)
        return [(stored.text, stored.id) for stored in open_alerts(at(0))]

    assert queue_after("rules", alert("a"), alert("b", stake=0.9)) == [("b", 2), ("a", 1)]
    assert queue_after("drift", alert("a", severity=4)) == [("b", 2), ("a", 1), ("a", 3)]
    assert queue_after("rules", alert("b"), alert("c", severity=1)) == [("c", 4), ("b", 2), ("a", 3)]
    assert queue_after("rules", alert("a")) == [("a", 1), ("a", 3)]
    assert queue_after("rules") == [("a", 3)]


def test_an_alert_does_not_flap_and_is_a_new_occurrence_when_it_returns_or_worsens(at):
    occurrences = []
    for hour, severity in enumerate([3, None, 3, 2, 3, 2, None, None, 3]):
        raise_alerts(at(hour), "drift", [alert("a", severity)] if severity else [], hold=2)
        occurrences += [stored.occurrence for stored in open_alerts(at(hour))] or [None]
    assert occurrences == [1, 1, 1, 2, 2, 2, 2, None, 3]


def test_each_field_is_stored_in_its_released_column_and_read_back(at):
    session, later, precise = at(0), START + HOUR, START.replace(microsecond=120)
    raised = Alert("k", Severity.MINOR, "A", START, "Text", "cqi", later, "7", 0.25, "limits", "delayed")
    entry = audit.AuditEntry("u", "b", "rules", "k", 2, "note", 'A "note"\n', "A: Text", "noc", precise, True)
    silence = audit.Silence("v", "c", "cell", "007", START, later, True, "null", "noc", precise)
    analysis = Analysis("rules", AnalysisState.DONE, "Found", "Used", {"gap": "3h"}, "r1", precise, "Broke", "r2")
    raise_alerts(session, "rules", [raised])
    audit.record(session, [entry])
    audit.record(session, [silence])
    record_analysis(session, analysis)

    assert session.record(dict, "SELECT * EXCLUDE (changed_at) FROM alerts") == {
        "id": 1, "dataset": 1, "engine": "rules", "key": "k", "state": "held", "severity": 3, "cell": "A",
        "since": START, "text": "Text", "kpi": "cqi", "until": later, "subject": "7", "stake": 0.25, "occurrence": 1,
        "worst": 3, "news": 1, "as_of": START, "basis": "limits", "held_back": "delayed",
        "area": None, "area_site": None, "area_traffic": None, "part_of": None,
    }  # fmt: skip
    assert session.record(dict, "FROM alert_deeds") == {
        "uid": "u", "batch": "b", "dataset": 1, "engine": "rules", "key": "k", "occurrence": 2, "kind": "note",
        "text": 'A "note"\n', "about": "A: Text", "who": "noc", "done_at": precise, "undone": True,
    }  # fmt: skip
    assert session.record(dict, "FROM silences") == {
        "uid": "v", "batch": "c", "dataset": 1, "scope": "cell", "target": "007", "starts": START, "ends": later,
        "maintenance": True, "reason": "null", "who": "noc", "done_at": precise, "undone": False,
    }  # fmt: skip
    assert session.record(dict, "FROM analyses") == {
        "dataset": 1, "engine": "rules", "state": "done", "headline": "Found", "chose": "Used",
        "options": '{"gap": "3h"}', "revision": "r1", "finished_at": precise, "failure": "Broke",
        "tried_revision": "r2",
    }  # fmt: skip
    assert (audit.audit_entries(session, since=datetime.min), audit.silences(session)) == ([entry], [silence])
    assert analyses_of(session) == {"rules": analysis}
