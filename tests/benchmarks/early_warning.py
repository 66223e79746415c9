"""The figures of docs/warnings.md: python -m tests.benchmarks.early_warning FILE [CONDITION...]"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from analytics.core.wording import HOUR, duration, number, percent
from analytics.early_warning.config import AUTO, CLASSIFIERS, WEEK_RATE, YESTERDAY
from analytics.early_warning.metrics import judge, tally
from analytics.early_warning.models.classifiers import balanced_trial
from console.engines.early_warning.sentences import f_measure
from tests.analytics.early_warning.asking import warn
from tests.benchmarks.measuring import loaded_panel, print_table

HORIZONS = [hours * HOUR for hours in (3, 6, 12, 24, 72)]


def row(outlook):
    records, auto = outlook.records, outlook.records[AUTO]
    papers = [records[name].average_precision for name in CLASSIFIERS if records[name].horizons == auto.horizons]
    balanced = [f_measure(tally(lean, lean > 0, labels)) for _, lean, labels in balanced_trial(outlook.history)]
    return (
        f"`{outlook.history.condition.name}`",
        duration(outlook.history.horizon),
        percent(auto.breaches / auto.horizons),
        " / ".join(f"{records[name].average_precision or 0:.2f}" for name in (AUTO, WEEK_RATE)),
        f"{max(papers):.2f}" if any(papers) else "-",
        " / ".join(f_measure(records[name]) for name in (AUTO, YESTERDAY)),
        number(round(auto.false_alarms_a_day, 1)),
        " / ".join(percent(records[name].onset_hits / max(auto.onsets, 1)) for name in (AUTO, WEEK_RATE)),
        max(balanced, default="-"),
    )


def with_gaps(panel, outlook):
    """A fifth of the points are hidden from the model, and the outcomes stay the true ones."""
    is_lost = np.random.default_rng(0).random(outlook.history.breach.shape) < 0.2
    holed = replace(panel, values={name: np.where(is_lost, np.nan, values) for name, values in panel.values.items()})
    replay = warn(holed, [outlook.history.condition.text], [6 * HOUR], backtest=True)[0].replay
    gappy = judge(outlook.history, replay.at, replay.by_model[AUTO].risk, replay.by_model[AUTO].alarm)
    whole = outlook.records[AUTO].average_precision
    return f"`{outlook.history.condition.name}`", f"{whole:.3f}", f"{gappy.average_precision / whole - 1:+.0%}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        panel = loaded_panel(Path(scratch), sys.argv[1])
    conditions = sys.argv[2:] or [one.history.condition.text for one in warn(panel)]
    outlooks = warn(panel, conditions, HORIZONS, backtest=True, classifiers=CLASSIFIERS)
    titles = ("Condition", "Ahead", "Rate", "AP: `auto` / week", "AP: paper's best", "F1: `auto` / yesterday")
    print_table((*titles, "False a day", "Onsets: `auto` / week", "Balanced F1"), map(row, outlooks))
    at_six = (one for one in outlooks if one.history.horizon == 6 * HOUR)
    print_table(("6 h ahead", "AP", "With a fifth of the points removed"), (with_gaps(panel, one) for one in at_six))
