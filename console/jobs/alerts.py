"""Put an engine's alerts in the queue."""

from collections.abc import Sequence

from analytics.triage.alert import Alert
from storage import alerts
from storage.database import Session
from storage.datasets import Dataset


def raise_alerts(session: Session, dataset: Dataset, engine: str, raised: Sequence[Alert]) -> None:
    rows = [{**vars(alert), "severity": int(alert.severity), "stake": float(alert.stake)} for alert in raised]
    alerts.raise_alerts(session, dataset, engine, rows)
