"""The commands that change the book of rules."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from analytics.core.errors import AnalysisError
from analytics.rules.rulebook import VERDICTS, WHITELIST
from console.commands.common import Callback, json_option, with_dataset
from console.commands.output import report
from console.engines.rules.actions.definitions import FORMS
from console.engines.rules.appraisal import Decided, Desk, UnconfirmedError
from console.engines.rules.rulebooks import export_rulebook, import_rulebook
from console.engines.rules.sentences import progress_text
from storage.kpis.datasets import Dataset
from storage.results.rules.rulebook import all_rules
from storage.results.rules.rulebook_file import read_rulebook
from storage.workspace import Workspace

rules_argument = click.argument("numbers", metavar="RULE...", type=int, nargs=-1, required=True)


def at_the_desk(decide: Callable[..., Decided]) -> Callback:
    """Make a command of a function that takes a `Desk`."""

    @json_option
    @with_dataset
    @functools.wraps(decide)
    def run(
        workspace: Workspace, dataset: Dataset, as_json: bool, dry_run: bool = False, yes: bool = False, **given: Any
    ) -> None:
        try:
            with dataset.writing(workspace) as session:
                decided = decide(Desk(session, lambda seen: dry_run or (seen.hides and not yes)), **given)
                rules = all_rules(session)
        except UnconfirmedError as preview:
            if not dry_run:
                raise AnalysisError(f"Nothing was changed. If this is meant, add --yes:\n{preview}") from None
            report(["Nothing was changed. This would be the result:", str(preview)], {"preview": str(preview)}, as_json)
        else:
            report(
                [f"{decided.what}.", *decided.preview, *decided.remarks, f"{progress_text(rules)}."], decided, as_json
            )

    return run


def with_preview(callback: Callback) -> Callback:
    dry_run = click.option("--dry-run", is_flag=True, help="Only show which episodes would move.")
    return dry_run(
        click.option("--yes", is_flag=True, help="Even if a whitelist then hides serious episodes.")(callback)
    )


@click.command("assign")
@rules_argument
@click.argument("verdict", type=click.Choice(VERDICTS, case_sensitive=False))
@click.option("--name", help="What to call it.")
@click.option("--priority", type=int, help="Of several rules that match, the highest wins. Default: 0.")
@click.option("--type", help="A kind of your own, such as hardware.")
@click.option("--note", help="What to know or do.")
@click.option(
    "--action", "actions", multiple=True, help=f"Repeat it, in order: {'; '.join(FORMS.values())}. Default: alert."
)
@with_preview
@at_the_desk
def assign(desk: Desk, numbers: tuple[int, ...], verdict: str, actions: tuple[str, ...], **fields: Any) -> Decided:
    """Give rules a response. What is not given stays as it was."""
    return desk.assign(
        numbers, verdict, actions or None, **{name: one for name, one in fields.items() if one is not None}
    )


@click.command("whitelist")
@rules_argument
@click.option("--note", help="Why.")
@with_preview
@at_the_desk
def whitelist(desk: Desk, numbers: tuple[int, ...], note: str | None) -> Decided:
    """Do nothing about these rules' episodes."""
    return desk.assign(numbers, WHITELIST, None, **({"note": note} if note else {}))


@click.command("split")
@click.argument("number", metavar="RULE", type=int)
@click.argument("parts", metavar="[GROUP+GROUP]...", nargs=-1)
@with_preview
@at_the_desk
def split(desk: Desk, number: int, parts: tuple[str, ...]) -> Decided:
    """Split a rule into parts that each keep some of its conditions. Default: one for each unusual group."""
    return desk.split(number, parts)


@click.command("combine")
@rules_argument
@with_preview
@at_the_desk
def combine(desk: Desk, numbers: tuple[int, ...]) -> Decided:
    """Make one rule of several. It does not care about what they differ in, and keeps the gravest response."""
    return desk.combine(list(dict.fromkeys(numbers)))


@click.command("restrict")
@click.argument("number", metavar="RULE", type=int)
@click.argument("condition")
@with_preview
@at_the_desk
def restrict(desk: Desk, number: int, condition: str) -> Decided:
    """Add a condition such as 'a > 2 * b' or 'duration > 5' to a rule. '' takes it away."""
    return desk.restrict(number, condition)


@click.command("undo")
@at_the_desk
def undo(desk: Desk) -> Decided:
    """Take back your last decision."""
    return desk.undo()


@click.command("redo")
@at_the_desk
def redo(desk: Desk) -> Decided:
    """Make again the decision that you last took back."""
    return desk.redo()


@click.command("import")
@click.argument("path", type=click.Path(path_type=Path))
@click.option("--take-theirs", is_flag=True, help="In a conflict, take the file's response. Default: keep yours.")
@with_preview
@at_the_desk
def import_book(desk: Desk, path: Path, take_theirs: bool) -> Decided:
    """Add the rules of a rulebook. Their actions are off until they are approved."""
    return import_rulebook(desk, read_rulebook(path), path.name, take_theirs=take_theirs)


@click.command("export")
@with_dataset
def export_book(workspace: Workspace, dataset: Dataset) -> None:
    """Write the rulebook as TOML."""
    with dataset.reading(workspace) as session:
        click.echo(export_rulebook(Desk(session)), nl=False)
