"""The figures of docs/methods/warnings.md.

python -m tests.benchmarks.early_warning FILE [CONDITION...]            all breaches, at several horizons
python -m tests.benchmarks.early_warning --onsets FILE [CONDITION...]   new onsets, also with features left out
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from analytics.core.wording import HOUR, duration, number, percent
from analytics.early_warning.config import AUTO, CLASSIFIERS, WEEK_RATE, YESTERDAY
from analytics.early_warning.metrics import count_hits, track_records
from analytics.early_warning.models import features
from analytics.early_warning.models.classifiers import balanced_test
from console.engines.early_warning.sentences import f1_score
from tests.analytics.early_warning.asking import warn
from tests.benchmarks.measuring import loaded_panel, print_table

HORIZONS = [hours * HOUR for hours in (3, 6, 24, 72)]


def row(analysis):
    records, auto = analysis.track_records, analysis.track_records[AUTO]
    papers = [records[name].average_precision or 0 for name in CLASSIFIERS if name in records]
    balanced = [
        f1_score(count_hits(margins, margins > 0, labels)) for _, margins, labels in balanced_test(analysis.history)
    ]
    return (
        f"`{analysis.history.condition.name}`",
        duration(analysis.history.horizon),
        f"{auto.breaches:,} of {auto.horizons:,}",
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
    gappy = track_records(analysis.history, backtest)[AUTO]
    whole = analysis.track_records[AUTO].average_precision
    return f"`{analysis.history.condition.name}`", f"{whole:.3f}", f"{gappy.average_precision / whole - 1:+.0%}"


def without(kind):
    """Blank one kind of `auto`'s features."""
    columns = features._columns

    def some(*arguments):
        return ((source, values * (source.kind != kind)) for source, values in columns(*arguments))

    return patch.object(features, "_columns", some)


def onsets(panel, condition):
    def record():
        return warn(panel, [condition], full_backtest=True)[0].track_records[AUTO]

    whole = record()
    if whole.onset_gain is None:
        return f"`{condition}`", str(whole.onsets), "too few", "-", "-", "-", "-"
    with without(features.COMPONENT):
        no_fpca = record()
    with without(features.ATTEMPTS), patch.object(features, "nearness", lambda _, __, at: np.empty((len(at), 0))):
        no_near_misses = record()
    return (
        f"`{condition}`",
        str(whole.onsets),
        f"{whole.onset_gain:.2f} {' to '.join(f'{end:.2f}' for end in whole.onset_gain_bounds)}",
        f"{percent(whole.onset_hits / whole.onsets)} / {percent(whole.clear_hits / max(whole.clear_alarms, 1))}",
        f"{no_near_misses.onset_gain:.2f}",
        f"{no_fpca.onset_gain:.2f}",
        f"{whole.average_precision:.2f} / {no_fpca.average_precision:.2f}",
    )


def all_breaches(panel, conditions):
    analyses = warn(panel, conditions, HORIZONS, full_backtest=True, models=(AUTO, *CLASSIFIERS))
    titles = ("Condition", "Ahead", "Breaches", "AP: `auto` / week", "AP: paper's best", "F1: `auto` / yesterday")
    print_table((*titles, "False a day", "Onsets: `auto` / week", "Balanced F1"), map(row, analyses))
    at_six = warn(panel, conditions, [6 * HOUR], full_backtest=True)
    print_table(
        ("6 h ahead", "AP", "With a fifth of the points removed"), (with_gaps(panel, analysis) for analysis in at_six)
    )


if __name__ == "__main__":
    path, *conditions = (argument for argument in sys.argv[1:] if argument != "--onsets")
    with tempfile.TemporaryDirectory() as scratch:
        panel = loaded_panel(Path(scratch), path)
    conditions = conditions or [analysis.history.condition.text for analysis in warn(panel)]
    if "--onsets" in sys.argv:
        titles = ("Condition", "Onsets", "Gain", "Caught / right", "Without near misses", "Without FPCA")
        print_table((*titles, "AP of all: with / without FPCA"), (onsets(panel, each) for each in conditions))
    else:
        all_breaches(panel, conditions)
