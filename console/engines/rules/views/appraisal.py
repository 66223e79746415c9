"""The dialogs that lead to a decision. Each is previewed first, if it moves an episode."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from analytics.core.errors import AnalysisError
from analytics.rules.rulebook import VERDICTS, Response, Rule
from console.engines.rules import rulebooks
from console.engines.rules.actions.definitions import FORMS, unapproved
from console.engines.rules.appraisal import Decided, Desk, UnconfirmedError
from console.screens.page import Page
from console.widgets.dialogs import Form, Prompt, Question, Reading
from storage.kpis.datasets import DatasetSession
from storage.results.rules.rulebook import ListedRule
from storage.results.rules.rulebook_file import read_rulebook
from storage.workspace.disk import save_new, user_path

Deciding = Callable[[Desk], Decided]


@dataclass(frozen=True)
class Decider:
    page: Page
    then: Callable[[Decided], None]

    def decide(self, how: Deciding, retry: Callable[[str], None] | None = None, *, is_confirmed: bool = False) -> None:
        """`retry` gets the cause if it is refused, so that what was typed is not lost."""

        def in_session(session: DatasetSession) -> Decided:
            return how(Desk(session, lambda preview: bool(preview.lines) and not is_confirmed))

        def answered(answer: str | None) -> None:
            if answer:
                self.decide(how, retry, is_confirmed=True)

        def refused(error: Exception) -> None:
            self.page.reload()
            if isinstance(error, UnconfirmedError):
                self.page.app.push_screen(Question("Is this what you mean?", str(error), {"y": "go ahead"}), answered)
            elif retry:
                retry(str(error))
            elif isinstance(error, AnalysisError):
                self.page.say(str(error))
            else:
                self.page.app.push_screen(Reading("Nothing was changed", str(error)))

        self.page.write(in_session, self.then, refused)

    def respond(self, rule: ListedRule, typed: dict[str, str] | None = None, error: str = "") -> None:
        response = Rule.from_plain(rule.definition).response or Response(None)
        values = typed or {
            "name": response.name,
            "verdict": response.verdict if "verdict" in rule.definition else "major",
            "priority": str(response.priority),
            "type": response.type,
            "note": response.note,
            "actions": "; ".join(response.actions),
        }
        forms = f"Verdict: {', '.join(VERDICTS)}.\nActions, with ; between them: {'; '.join(FORMS.values())}."

        def submit(answers: dict[str, str] | None) -> None:
            if answers:
                self.decide(partial(_assign, rule.id, answers), partial(self.respond, rule, answers))

        self.page.app.push_screen(Form(f"The response to rule {rule.id}", values, error or forms), submit)

    def split(self, rule: ListedRule) -> None:
        groups = Rule.from_plain(rule.definition).pattern.unusual
        question = f"Split rule {rule.id}. Each part keeps the groups that + joins, and ignores the rest:"
        self._ask(question, "; ".join(groups), lambda desk, text: desk.split(rule.id, _parts(text)))

    def restrict(self, rule: ListedRule) -> None:
        question = f"Rule {rule.id} holds only if (such as: a > 2 * b, or: duration > 5)"
        self._ask(question, rule.definition.get("also", ""), lambda desk, text: desk.restrict(rule.id, text))

    def approve(self, rule: ListedRule) -> None:
        def answered(answer: str | None) -> None:
            if answer:
                self.decide(lambda desk: rulebooks.approve(desk, rule.id, shown))

        if shown := unapproved(Rule.from_plain(rule.definition)):
            question = Question("Carry these out under your account?", "\n".join(shown), {"y": "approve"})
            self.page.app.push_screen(question, answered)
        else:
            self.page.say(f"Rule {rule.id} has no action that waits for approval.")

    def import_rulebook(self) -> None:
        def take(desk: Desk, text: str) -> Decided:
            path = user_path(text)
            return rulebooks.import_rulebook(desk, read_rulebook(path), path.name, take_theirs=False)

        self._ask("Import which rulebook?", "rulebook.toml", take)

    def export_rulebook(self) -> None:
        def save(name: str | None) -> None:
            def write(session: DatasetSession) -> Path:
                return save_new(Path(str(name)), rulebooks.export_rulebook(Desk(session)).encode())

            if name:
                self.page.read(write, lambda path: self.page.say(f"Saved {path}"), part="export")

        self.page.app.push_screen(Prompt("Save the rulebook as:", "rulebook.toml"), save)

    def _ask(self, question: str, value: str, how: Callable[[Desk, str], Decided]) -> None:
        def submit(text: str | None) -> None:
            if text is not None:
                self.decide(lambda desk: how(desk, text), lambda error: self._ask(error, text, how))

        self.page.app.push_screen(Prompt(question, value), submit)


def tell(page: Page, decided: Decided) -> None:
    """The preview has been read by now. What else there is to say must not be missed."""
    if decided.remarks:
        page.app.push_screen(Reading(decided.what, "\n\n".join(decided.remarks)))
    else:
        page.say(f"{decided.what}.")


def _assign(number: int, answers: dict[str, str], desk: Desk) -> Decided:
    if not (priority := answers["priority"] or "0").removeprefix("-").isdecimal():
        raise AnalysisError("The priority is a whole number.")
    texts = {name: answers[name] for name in ("name", "type", "note")}
    return desk.assign([number], answers["verdict"], _parts(answers["actions"]), priority=int(priority), **texts)


def _parts(text: str) -> Sequence[str]:
    """
    >>> _parts("alert; command echo 'a;b'")
    ['alert', "command echo 'a;b'"]
    """
    return [part.strip() for part in re.findall(r"""(?:'[^']*'|"[^"]*"|`[^`]*`|[^;])+""", text) if part.strip()]
