"""How each engine's last run ended, and with which options."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Any

from storage.kpis.datasets import DatasetSession

_COLUMNS = ("engine", "state", "headline", "chose", "options", "revision", "finished_at", "failure", "tried_revision")


class AnalysisState(StrEnum):
    """How a run ended. The values are stored, and shown in JSON."""

    DONE = "done"
    NOT_APPLICABLE = "not applicable"
    FAILED = "failed"


@dataclass(frozen=True)
class Analysis:
    """The summary of an engine's last run on a dataset."""

    engine: str
    state: AnalysisState
    headline: str
    """What it found, or why it could not run."""
    chose: str
    """The targets, thresholds and horizons that it used."""
    options: Mapping[str, Any]
    revision: str
    finished_at: datetime
    failure: str | None = None
    """Why a later run failed. The other fields then describe the last good run."""
    tried_revision: str = ""
    """The revision of the data that the last run read, whether it failed or not."""

    JSON_FIELDS = (
        "engine", "state", "headline", "chose", "options", "revision", "finished_at", "failure", "tried_revision",
    )  # fmt: skip

    @property
    def has_succeeded(self) -> bool:
        """Whether the last run that was tried gave results."""
        return self.state is AnalysisState.DONE and not self.failure

    @property
    def why_failed(self) -> str | None:
        """Why the last run failed, whether or not a good one came before it. None if it did not fail."""
        return self.failure or (self.headline if self.state is AnalysisState.FAILED else None)


def analyses_of(session: DatasetSession) -> dict[str, Analysis]:
    """The last run of each engine that has run, by the engine's name."""

    def decode(state: str, options: str, **columns: Any) -> Analysis:
        return Analysis(state=AnalysisState(state), options=json.loads(options), **columns)

    analyses = session.records(decode, f"SELECT {', '.join(_COLUMNS)} FROM analyses WHERE dataset = $dataset")
    return {analysis.engine: analysis for analysis in analyses}


def record_analysis(session: DatasetSession, analysis: Analysis) -> None:
    """Store this as its engine's last run."""
    row = {name: getattr(analysis, name) for name in _COLUMNS}
    row |= {"state": analysis.state.value, "options": json.dumps(dict(analysis.options))}
    values = ", ".join(f"${name} AS {name}" for name in _COLUMNS)
    session.execute("DELETE FROM analyses WHERE dataset = $dataset AND engine = $engine", engine=analysis.engine)
    session.execute(f"INSERT INTO analyses BY NAME SELECT $dataset AS dataset, {values}", **row)
