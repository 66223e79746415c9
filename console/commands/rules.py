"""`cellwatch rules`"""

from collections.abc import Sequence

import click

from analytics.errors import AnalysisError
from analytics.triage.alert import Severity
from console.commands.analyze import analysis_lines
from console.commands.common import json_option, with_dataset
from console.commands.output import progress_bar, report
from console.jobs.analyze import run_engine
from console.jobs.rules.alerts import appraise, undo
from console.jobs.rules.words import progress_text, standing_text, verdict_text
from console.text import aligned
from storage.datasets import Dataset
from storage.rules import Rule, all_rules
from storage.workspace import Workspace

RULES_AFTER_MINING = 10


@click.group("rules")
def command() -> None:
    """Group anomalies under a few rules, and appraise each rule once."""


@command.command("mine")
@json_option
@with_dataset
def mine(workspace: Workspace, dataset: Dataset, as_json: bool) -> None:
    """Find the episodes and their rules. Verdicts are kept."""
    with progress_bar() as progress:
        analysis = run_engine(workspace, dataset, "rules", {}, progress)
    with workspace.reading() as session:
        rules = all_rules(session, dataset)
    lines = list(analysis_lines(analysis))
    if rules:
        lines += ["", *_table(rules[:RULES_AFTER_MINING])]
    if len(rules) > RULES_AFTER_MINING:
        lines.append(f"'cellwatch rules list' shows all {len(rules)}.")
    report(lines, {**vars(analysis), "rules": rules}, as_json)


@command.command("list")
@json_option
@with_dataset
def list_rules(workspace: Workspace, dataset: Dataset, as_json: bool) -> None:
    """List the rules, those with the most episodes first."""
    with workspace.reading() as session:
        rules = all_rules(session, dataset)
    none = ["There are no rules. 'cellwatch rules mine' looks for them."]
    report([*_table(rules), "", f"{progress_text(rules)}."] if rules else none, rules, as_json)


@command.command("assign")
@click.argument("rule", type=int)
@click.argument("severity", type=click.Choice(Severity, case_sensitive=False))
@json_option
@with_dataset
def assign(workspace: Workspace, dataset: Dataset, rule: int, severity: Severity, as_json: bool) -> None:
    """Raise a rule's alerts at this severity."""
    with workspace.writing() as session:
        appraise(session, dataset, rule, severity)
        rules = all_rules(session, dataset)
    _report_change(rules, rule, as_json)


@command.command("whitelist")
@click.argument("rule", type=int)
@json_option
@with_dataset
def whitelist(workspace: Workspace, dataset: Dataset, rule: int, as_json: bool) -> None:
    """Raise no alerts for a rule."""
    with workspace.writing() as session:
        appraise(session, dataset, rule, None)
        rules = all_rules(session, dataset)
    _report_change(rules, rule, as_json)


@command.command("undo")
@json_option
@with_dataset
def undo_verdict(workspace: Workspace, dataset: Dataset, as_json: bool) -> None:
    """Take back the last verdict."""
    with workspace.writing() as session:
        rule = undo(session, dataset)
        rules = all_rules(session, dataset)
    if rule is None:
        raise AnalysisError("There is no verdict to undo.")
    _report_change(rules, rule, as_json)


def _table(rules: Sequence[Rule]) -> list[str]:
    return aligned(
        ("Rule", "Verdict", "Episodes", "Cells", "Condition"),
        [(str(rule.id), verdict_text(rule), f"{rule.episodes:,}", f"{rule.cells:,}", rule.sentence) for rule in rules],
    )


def _report_change(rules: Sequence[Rule], changed: int, as_json: bool) -> None:
    rule = next((rule for rule in rules if rule.id == changed), None)
    standing = standing_text(rule) if rule else f"Rule {changed} has no verdict and no episodes left."
    report([standing, f"{progress_text(rules)}."], rule, as_json)
