"""The dialog that asks for a file or a folder."""

import os
from contextlib import suppress
from itertools import islice
from pathlib import Path

from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Vertical
from textual.widgets import Input, OptionList

from console.widgets.dialogs import MOST_CHOICES_SHOWN, Dialog, input_field
from console.widgets.label import Label, safe

MOST_ENTRIES_READ = 20_000


class FilePicker(Dialog[str]):
    """Ask for a path, completing it as a shell does."""

    DEFAULT_CSS = "FilePicker OptionList, FilePicker OptionList:focus { height: 10; }"
    BINDINGS = [
        Binding("tab", "complete", show=False),
        Binding("down", "move(1)", show=False),
        Binding("up", "move(-1)", show=False),
    ]

    def __init__(self, question: str, start: str = "") -> None:
        super().__init__()
        self._question, self._start = question, start

    def compose(self) -> ComposeResult:
        with Vertical():
            yield Label(self._question, classes="title")
            yield input_field(self._start, "Type a path, or choose below")
            yield OptionList(markup=False)
            yield Label("Tab completes  Up and Down choose  Enter accepts  Esc cancels", classes="hint")

    def on_mount(self) -> None:
        self.query_one(OptionList).can_focus = False
        self._offer()

    def on_input_changed(self) -> None:
        self._offer()

    def on_input_submitted(self, event: Input.Submitted) -> None:
        is_chosen = self.query_one(OptionList).highlighted is not None
        if is_chosen:
            self.action_complete()
        path = event.input.value.strip()
        if path and not (is_chosen and path.endswith(os.sep)):  # a chosen folder is entered; a typed one is the answer
            self.dismiss(os.path.expanduser(path))  # noqa: PTH111 (Path would drop the last slash)

    def action_move(self, step: int) -> None:
        options = self.query_one(OptionList)
        if options.option_count:
            current = options.highlighted if options.highlighted is not None else min(-step, 0)
            options.highlighted = (current + step) % options.option_count

    def action_complete(self) -> None:
        field, chosen = self.query_one(Input), self.query_one(OptionList).highlighted
        folder, names = completions(field.value)
        completed = folder + os.path.commonprefix(names if chosen is None else names[chosen : chosen + 1])  # noqa: RUF071
        if len(completed) >= len(field.value):
            field.value, field.cursor_position = completed, len(completed)

    def _offer(self) -> None:
        options = self.query_one(OptionList)
        options.set_options(map(safe, completions(self.query_one(Input).value)[1][:MOST_CHOICES_SHOWN]))
        options.highlighted = None


def completions(typed: str) -> tuple[str, list[str]]:
    """The folder as typed, and the names in it that continue the rest. Folders end in a separator."""
    start = os.path.basename(typed)  # noqa: PTH119
    folder, names = typed.removesuffix(start) if start else typed, []
    with suppress(OSError, ValueError, RuntimeError), os.scandir(Path(folder).expanduser()) as entries:
        names = [
            entry.name + (os.sep if entry.is_dir() else "")
            for entry in islice(entries, MOST_ENTRIES_READ)
            if entry.name.lower().startswith(start.lower()) and (start or not entry.name.startswith("."))
        ]
    return folder, sorted(names, key=str.lower)
