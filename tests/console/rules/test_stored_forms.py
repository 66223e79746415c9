"""What a released workspace holds, and what receivers get. The expected values come from the released code."""

import json
import shlex

import pytest

from analytics.core.progress import silent
from console.jobs.analyze import run_engine
from storage.kpis.datasets import find_dataset
from tests.console.rules.networks import network

DEFAULT_RECIPE = (
    "Plan(detector='seasonal', reference='seasonal', measure='median', window=None, gap=None, aggregates={}, "
    "differences={}, ratios={}, per_kpi=False)"
)
RECIPES = {
    "": DEFAULT_RECIPE,
    "--detector seasonal --notify delayed --critical-frequency 3 --gap '' --measure '' --window ''": DEFAULT_RECIPE,
    "--measure 'mean + std'": (
        "Plan(detector='seasonal', reference='cell', measure='mean + std', window=None, gap=None, aggregates={}, "
        "differences={}, ratios={}, per_kpi=False)"
    ),
    "--reference network --window 2w --gap 3h --aggregate max --aggregate ho_success_pct=min --difference 3sd "
    "--difference dl_volume_gb=5 --ratio 1.5 --conditions per-kpi": (
        "Plan(detector='seasonal', reference='network', measure='median', window=datetime.timedelta(days=14), "
        "gap=datetime.timedelta(seconds=10800), aggregates={'': 'max', 'ho_success_pct': 'min'}, differences={'': "
        "Difference(amount=3.0, in_deviations=True), 'dl_volume_gb': Difference(amount=5.0, in_deviations=False)}, "
        "ratios={'': 1.5}, per_kpi=True)"
    ),
}
RESPONSE = ("major", "--name", "N", "--priority", 2, "--type", "T", "--note", "O")


@pytest.mark.slow
@pytest.mark.parametrize("options", RECIPES, ids=["defaults", "same episodes", "measure", "all"])
def test_the_recipe_is_the_released_text(mined, options):
    if options:
        mined("rules", "mine", *shlex.split(options))
    with mined.workspace.reading() as session:
        assert session.value("SELECT recipe FROM rule_mining") == RECIPES[options]


@pytest.mark.slow
def test_a_stored_rule_has_the_released_fields(mined, write):
    fields = 'verdict = "major"\nname = "N"\npriority = 2\ntype = "T"\nnote = "O"\nactions = ["command true"]\n'
    rule = f'[[rule]]\nwhen = {{mobility = "down"}}\nalso = "duration > 1"\n{fields}'
    mined("rules", "import", write(rule, "rulebook.toml"))
    assert mined("rules", "export").endswith(rule)
    with mined.workspace.reading() as session:
        assert session.value("SELECT definition FROM rule_book") == (
            '{"when": {"mobility": "down"}, "also": "duration > 1", "verdict": "major", "name": "N", "priority": 2, '
            '"type": "T", "note": "O", "actions": ["command true"], "approved": false}'
        )


def test_an_event_has_the_released_key_and_body(mined):
    mined("rules", "assign", 1, *RESPONSE, "--action", "command true", "--action", "alertmanager http://noc.invalid")
    rows = network(days=13)
    mined.load(rows[rows["time"].between("2025-03-15 00:00", "2025-03-15 01:00")])
    with mined.workspace.reading() as session:
        dataset = find_dataset(session)
    run_engine(mined.workspace, dataset, "rules", {}, silent)  # unlike the command, this queues and sends nothing
    queued = json.loads(mined("rules", "outbox", "--json"))
    assert [message["key"] for message in queued] == [
        "f60ecf1aa7632a261e517842e3d8d1fc",
        "ffcc4021d994cba19a9c9af188611974",
    ]
    assert json.dumps(queued[0]["event"]) == (
        '{"dataset": "hourly-cells", "cell": "HILL_A", "start": "2025-03-14T21:00:00", "end": "2025-03-15T00:00:00", '
        '"ongoing": false, "seen_live": true, "period_seconds": 3600.0, "rule": 1, "name": "N", "severity": "major", '
        '"priority": 2, "type": "T", "note": "O", "summary": "Handover success 61%, usually 99.5", "kpis": [{"kpi": '
        '"ho_success_pct", "value": 61.0, "usual": 99.5, "basis": "seasonal", "last_value": 61.0, '
        '"last_reference": 99.5}], "first_seen": "2025-03-14T21:00:00", "scope": "cell", "contributors": []}'
    )
