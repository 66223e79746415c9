"""Put an engine's alerts in the queue."""

from collections.abc import Sequence

from analytics.triage.alert import Alert
from storage.kpis.datasets import DatasetSession
from storage.results import alerts

HOLD_PERIODS = 2


def raise_alerts(session: DatasetSession, engine: str, raised: Sequence[Alert], hold: int = HOLD_PERIODS) -> None:
    """Make these the engine's open alerts. Any other clears once it has been gone for `hold` periods."""
    rows = [
        {name: getattr(alert, name) for name in alerts.RAISED_COLUMNS} | {"stake": float(alert.stake)}
        for alert in raised
    ]
    alerts.raise_alerts(session, engine, rows, hold * session.dataset.period)
