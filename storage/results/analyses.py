"""The record of each engine's last run."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Any

from storage.kpis.datasets import DatasetSession


class State(StrEnum):
    DONE = "done"
    NOT_APPLICABLE = "not applicable"
    FAILED = "failed"


@dataclass(frozen=True)
class Analysis:
    engine: str
    state: State
    headline: str
    """What it found, or why it could not run."""
    chose: str
    """The targets, thresholds and horizons that it used."""
    options: Mapping[str, Any]
    revision: str
    finished_at: datetime
    failure: str | None = None
    """Why a later run failed. The rest is then of the last good one."""
    tried_revision: str = ""
    """Of the data that the last run read, whether it failed or not."""

    JSON_FIELDS = (
        "engine", "state", "headline", "chose", "options", "revision", "finished_at", "failure", "tried_revision",
    )  # fmt: skip

    @property
    def why_failed(self) -> str | None:
        """Of the last run, whether or not a good one came before it. None if it did not fail."""
        return self.failure or (self.headline if self.state is State.FAILED else None)


def analyses_of(session: DatasetSession) -> dict[str, Analysis]:
    def make(engine: str, state: str, headline: str, chose: str, options: str, *rest: Any) -> Analysis:
        return Analysis(engine, State(state), headline, chose, json.loads(options), *rest)

    rows = session.rows(make, "SELECT * EXCLUDE (dataset) FROM analyses WHERE dataset = $dataset")
    return {analysis.engine: analysis for analysis in rows}


def record_analysis(session: DatasetSession, analysis: Analysis) -> None:
    session.execute("DELETE FROM analyses WHERE dataset = $dataset AND engine = $engine", engine=analysis.engine)
    session.execute(
        """INSERT INTO analyses VALUES (
               $dataset, $engine, $state, $headline, $chose, $options, $revision, $finished_at,
               $failure, $tried_revision
           )""",
        **{**vars(analysis), "state": analysis.state.value, "options": json.dumps(dict(analysis.options))},
    )
