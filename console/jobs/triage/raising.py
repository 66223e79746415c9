"""Put an engine's alerts in the queue."""

from collections.abc import Sequence

from analytics.triage.alert import Alert
from storage.kpis.datasets import Dataset
from storage.results import alerts
from storage.workspace.database import Session

HOLD_PERIODS = 2


def raise_alerts(
    session: Session, dataset: Dataset, engine: str, raised: Sequence[Alert], hold: int = HOLD_PERIODS
) -> None:
    """`hold` is the number of periods for which an alert must have been gone before it clears."""
    rows = [{**vars(alert), "severity": int(alert.severity), "stake": float(alert.stake)} for alert in raised]
    alerts.raise_alerts(session, dataset, engine, rows, hold * dataset.period)
