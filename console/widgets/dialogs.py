"""Boxes that open over a screen: a question, a list to pick from, something to read."""

from collections.abc import Mapping
from typing import Generic, TypeVar

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Horizontal, Vertical, VerticalScroll
from textual.fuzzy import FuzzySearch
from textual.screen import ModalScreen
from textual.widgets import Input, OptionList

from console.widgets.label import Label, safe

Answer = TypeVar("Answer")

MOST_CHOICES_SHOWN = 200


class Dialog(ModalScreen[Answer | None], Generic[Answer]):
    """Gives its answer to the callback of `push_screen`, or None for Esc."""

    DEFAULT_CSS = """
    Dialog { align: center middle; background: transparent; }
    Dialog > Vertical { width: 76; max-width: 100%; height: auto; border: round ansi_default; }
    Dialog > Vertical { background: ansi_default; }
    Dialog .title { text-style: bold; }
    Dialog .hint { text-style: dim; }
    Dialog Input, Dialog Input:focus { height: 1; border: none; padding: 0 1; }
    Dialog OptionList, Dialog OptionList:focus { height: auto; max-height: 14; border: none; padding: 0 1; }
    Dialog OptionList { text-wrap: nowrap; text-overflow: ellipsis; }
    Dialog OptionList > .option-list--option-highlighted {
        text-style: reverse; color: ansi_default; background: ansi_default;
    }
    Dialog VerticalScroll { height: auto; max-height: 75vh; scrollbar-size-vertical: 1; }
    """
    BINDINGS = [Binding("escape", "dismiss", "Close")]


def input_field(value: str = "", placeholder: str = "") -> Input:
    """A text field whose cursor does not blink, since that would keep an idle connection busy."""
    field = Input(value, placeholder=placeholder, select_on_focus=False)
    field.cursor_blink = False
    return field


class Prompt(Dialog[str]):
    """Ask for one line of text."""

    def __init__(self, question: str, value: str = "") -> None:
        super().__init__()
        self._question, self._value = question, value

    def compose(self) -> ComposeResult:
        with Vertical():
            yield Label(self._question, classes="title")
            yield input_field(self._value)
            yield Label("Enter accepts  Esc cancels", classes="hint")

    def on_input_submitted(self, event: Input.Submitted) -> None:
        self.dismiss(event.value)


class Form(Dialog[dict[str, str]]):
    """Ask for several lines of text: one for each of `values`, which gives their names and first contents."""

    DEFAULT_CSS = """
    Form Horizontal { height: 1; }
    Form Horizontal Label { width: 12; }
    Form Horizontal Input { width: 1fr; }
    Form Horizontal:focus-within Label { text-style: reverse; }
    """
    BINDINGS = [Binding("down", "app.focus_next", show=False), Binding("up", "app.focus_previous", show=False)]

    def __init__(self, title: str, values: Mapping[str, str], remark: str = "") -> None:
        super().__init__()
        self._heading, self._values, self._remark = title, values, remark

    def compose(self) -> ComposeResult:
        with Vertical():
            yield Label(self._heading, classes="title")
            for name, value in self._values.items():
                yield Horizontal(Label(name.capitalize()), input_field(value))
            if self._remark:
                yield Label(self._remark)
            yield Label("Up and Down move  Enter accepts  Esc cancels", classes="hint")

    def on_input_submitted(self) -> None:
        self.dismiss({name: field.value.strip() for name, field in zip(self._values, self.query(Input), strict=True)})


class Picker(Dialog[Answer]):
    """Choose among labelled values. Typing narrows the list."""

    BINDINGS = [Binding("down", "move(1)", show=False), Binding("up", "move(-1)", show=False)]

    def __init__(self, question: str, choices: Mapping[str, Answer]) -> None:
        super().__init__()
        self._question, self._choices = question, choices
        self._shown: list[str] = []
        self._fuzzy = FuzzySearch()

    def compose(self) -> ComposeResult:
        with Vertical():
            yield Label(self._question, classes="title")
            yield input_field(placeholder="Type to narrow the list")
            yield OptionList(markup=False)
            yield Label("Up and Down move  Enter chooses  Esc cancels", classes="hint")

    def on_mount(self) -> None:
        self.query_one(OptionList).can_focus = False
        self._narrow("")

    def on_input_changed(self, event: Input.Changed) -> None:
        self._narrow(event.value.strip())

    def on_input_submitted(self) -> None:
        if self._shown:
            self.dismiss(self._choices[self._shown[self.query_one(OptionList).highlighted or 0]])

    def action_move(self, step: int) -> None:
        options = self.query_one(OptionList)
        if self._shown:
            options.highlighted = ((options.highlighted or 0) + step) % len(self._shown)

    def _narrow(self, query: str) -> None:
        labels = [label for label in self._choices if query.casefold() in label.casefold()]
        if not labels:
            scores = {label: self._fuzzy.match(query, label)[0] for label in self._choices}
            labels = sorted((label for label in scores if scores[label]), key=lambda label: -scores[label])
        self._shown = labels[:MOST_CHOICES_SHOWN]
        options = self.query_one(OptionList)
        options.set_options(map(safe, self._shown))
        options.highlighted = 0 if self._shown else None


class TextDialog(Dialog[Answer]):
    """Text to read, such as a report, an error or the statistics behind a screen."""

    BINDINGS = [
        Binding("enter,q,question_mark", "dismiss", show=False),
        Binding("j", "scroll(1)", show=False),
        Binding("k", "scroll(-1)", show=False),
    ]

    def __init__(self, title: str, text: str | Text, hint: str = "Esc closes") -> None:
        super().__init__()
        self._heading, self._text, self._hint = title, text, hint

    def compose(self) -> ComposeResult:
        with Vertical():
            yield Label(self._heading, classes="title")
            with VerticalScroll():
                yield Label(self._text)
            yield Label(self._hint, classes="hint")

    def action_scroll(self, lines: int) -> None:
        self.query_one(VerticalScroll).scroll_relative(y=lines, animate=False)


class Question(TextDialog[str]):
    """Text to decide on. `answers` gives each key's word, which is what the callback gets."""

    def __init__(self, title: str, text: str | Text, answers: Mapping[str, str]) -> None:
        super().__init__(title, text, "  ".join([*(f"{key} {word}" for key, word in answers.items()), "Esc closes"]))
        self._answers = answers

    def on_key(self, event: events.Key) -> None:
        if event.key in self._answers:
            event.stop()
            self.dismiss(self._answers[event.key])
