"""The figures of docs/methods/warnings.md: python -m tests.benchmarks.early_warning FILE [CONDITION...]"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from analytics.core.wording import HOUR, duration, number, percent
from analytics.early_warning.config import AUTO, CLASSIFIERS, WEEK_RATE, YESTERDAY
from analytics.early_warning.metrics import count_hits, track_record
from analytics.early_warning.models.classifiers import balanced_test
from console.engines.early_warning.sentences import f1_score
from tests.analytics.early_warning.asking import warn
from tests.benchmarks.measuring import loaded_panel, print_table

HORIZONS = [hours * HOUR for hours in (3, 6, 12, 24, 72)]


def row(analysis):
    records, auto = analysis.track_records, analysis.track_records[AUTO]
    papers = [records[name].average_precision for name in CLASSIFIERS if records[name].horizons == auto.horizons]
    balanced = [
        f1_score(count_hits(margins, margins > 0, labels)) for _, margins, labels in balanced_test(analysis.history)
    ]
    return (
        f"`{analysis.history.condition.name}`",
        duration(analysis.history.horizon),
        percent(auto.breaches / auto.horizons),
        " / ".join(f"{records[name].average_precision or 0:.2f}" for name in (AUTO, WEEK_RATE)),
        f"{max(papers):.2f}" if any(papers) else "-",
        " / ".join(f1_score(records[name]) for name in (AUTO, YESTERDAY)),
        number(round(auto.false_alarms_a_day, 1)),
        " / ".join(percent(records[name].onset_hits / max(auto.onsets, 1)) for name in (AUTO, WEEK_RATE)),
        max(balanced, default="-"),
    )


def with_gaps(panel, analysis):
    """A fifth of the points are hidden from the model, and the outcomes stay the true ones."""
    is_lost = np.random.default_rng(0).random(analysis.history.breach.shape) < 0.2
    holed = replace(panel, values={name: np.where(is_lost, np.nan, values) for name, values in panel.values.items()})
    backtest = warn(holed, [analysis.history.condition.text], [6 * HOUR], full_backtest=True)[0].backtest
    gappy = track_record(analysis.history, backtest.at, backtest.by_model[AUTO].risk, backtest.by_model[AUTO].alarm)
    whole = analysis.track_records[AUTO].average_precision
    return f"`{analysis.history.condition.name}`", f"{whole:.3f}", f"{gappy.average_precision / whole - 1:+.0%}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        panel = loaded_panel(Path(scratch), sys.argv[1])
    conditions = sys.argv[2:] or [analysis.history.condition.text for analysis in warn(panel)]
    analyses = warn(panel, conditions, HORIZONS, full_backtest=True, classifiers=tuple(CLASSIFIERS))
    titles = ("Condition", "Ahead", "Rate", "AP: `auto` / week", "AP: paper's best", "F1: `auto` / yesterday")
    print_table((*titles, "False a day", "Onsets: `auto` / week", "Balanced F1"), map(row, analyses))
    at_six = (analysis for analysis in analyses if analysis.history.horizon == 6 * HOUR)
    print_table(
        ("6 h ahead", "AP", "With a fifth of the points removed"), (with_gaps(panel, analysis) for analysis in at_six)
    )
