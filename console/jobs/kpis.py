"""What a dataset's KPIs mean."""

from analytics.catalogue import recognise
from analytics.kpi import Kpi
from storage.datasets import Dataset


def kpis_of(dataset: Dataset) -> dict[str, Kpi]:
    return recognise(dataset.kpis)
