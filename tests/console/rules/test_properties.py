"""Whatever is decided, in whatever order."""

import itertools
import json
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from analytics.core.errors import AnalysisError
from console.engines.rules.appraisal import AppraisalService
from sample_data.simulator import simulate
from storage.kpis.datasets import DatasetSession, find_dataset
from storage.results.rules.rulebook import all_rules, stored_rulebook
from storage.workspace import Workspace
from tests.console.rules.networks import CROWD, DROPS, HANDOVERS, network
from tests.support import Commands

pytestmark = pytest.mark.slow

KINDS = {"mobility": ("down", HANDOVERS), "retainability": ("down", DROPS), "load": ("up", CROWD)}
MIXES = [mix for size in (1, 2, 3) for mix in itertools.combinations(KINDS, size)] * 2
CELLS = [f"C{index:02}" for index in range(len(MIXES))]
ALSO = {
    "": lambda mix: True,
    "erab_drop_pct > 1": lambda mix: "retainability" in mix,
    "duration > 3": lambda mix: False,
}
KPIS = ["availability_pct", "dl_volume_gb", "erab_drop_pct", "ho_success_pct", "dl_prb_util_pct"]
INDEXES = st.integers(0, 20)
STEPS = st.one_of(
    st.tuples(st.just("assign"), INDEXES, st.sampled_from(["critical", "minor", "whitelist"]), st.integers(0, 1)),
    st.tuples(st.just("split"), INDEXES),
    st.tuples(st.just("combine"), INDEXES, INDEXES),
    st.tuples(st.just("restrict"), INDEXES, st.sampled_from(list(ALSO))),
)


class RollBackError(Exception):
    pass


def apply_step(service, kind, index, *rest):
    numbers = [rule.id for rule in all_rules(service.session)]
    number = numbers[index % len(numbers)]
    with suppress(AnalysisError):  # such as a rule combined with itself
        if kind == "assign":
            service.assign([number], rest[0], priority=rest[1])
        elif kind == "combine":
            service.combine([number, numbers[rest[0] % len(numbers)]])
        else:
            service.split(number, []) if kind == "split" else service.restrict(number, rest[0])


def meets(definition, mix):
    wanted = {group: definition["when"].get(group, definition["when"].get("others", "usual")) for group in KINDS}
    fits = all(side in ("any", KINDS[group][0] if group in mix else "usual") for group, side in wanted.items())
    return fits and ALSO[definition.get("also", "")](mix)


def state(service):
    alerts = service.session.tuples("SELECT cell, severity, text FROM alerts WHERE state = 'open' ORDER BY ALL")
    return all_rules(service.session), stored_rulebook(service.session), alerts


def test_counts_equal_a_naive_recount_and_undo_restores_everything(cellwatch):
    starts = pd.date_range(end="2025-03-14 21:00", periods=len(CELLS), freq="8h")  # in turn, so that none is shared
    faults = [
        (cell, start, KINDS[group][1]) for cell, start, mix in zip(CELLS, starts, MIXES, strict=True) for group in mix
    ]
    cellwatch.load(network(faults, CELLS))
    cellwatch("rules", "mine")

    @settings(max_examples=12, suppress_health_check=list(HealthCheck))
    @given(st.lists(STEPS, min_size=2, max_size=5))
    def check(steps):
        with suppress(RollBackError), cellwatch.workspace.writing() as session:
            service = AppraisalService(DatasetSession(session, find_dataset(session, None)))
            states = [state(service)]
            for step in steps:
                apply_step(service, *step)
                rules, rulebook, _ = now = state(service)
                if rulebook != states[-1][1]:
                    states.append(now)
                rest = [mix for mix in MIXES if not any(meets(definition, mix) for definition in rulebook.values())]
                for rule in rules:
                    assert rule.matches == sum(
                        meets(rule.definition, mix) for mix in (MIXES if rule.id in rulebook else rest)
                    )
                assert sum(rule.episodes for rule in rules) == len(MIXES)
            for before in reversed(states[:-1]):
                service.undo()
                assert state(service) == before
            for after in states[1:]:
                service.redo()
                assert state(service) == after
            raise RollBackError

    check()


@pytest.mark.parametrize("seed", [0, 1])
def test_loading_day_by_day_gives_the_episodes_of_loading_at_once(cellwatch, tmp_path, seed):
    rows = simulate(seed, sites=6, days=10).kpis[["time", "cell", *KPIS]]
    days = (rows["time"] - rows["time"].min() + pd.Timedelta(hours=7 * seed)).dt.days.clip(lower=7)
    for _, day in rows.groupby(days):
        cellwatch.load(day)
        cellwatch("rules", "mine")
    at_once = Commands(Workspace(tmp_path / "at_once"))
    at_once.load(rows)
    at_once("rules", "mine")

    def episodes(commands):
        sentences = {rule["id"]: rule["sentence"] for rule in json.loads(commands("rules", "list", "--json"))}
        return commands.export("episodes").assign(rule=lambda frame: frame["rule"].map(sentences))

    assert len(episodes(at_once)) >= 5
    pd.testing.assert_frame_equal(episodes(cellwatch), episodes(at_once))
