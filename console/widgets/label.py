"""Text that is never read as markup."""

from rich.text import Text
from textual.widgets import Static

from analytics.triage.alert import Severity
from console.text import printable

SEVERITY_LABELS = {
    Severity.CRITICAL: ("CRIT", "bold red"),
    Severity.MAJOR: ("MAJ", "bold yellow"),
    Severity.MINOR: ("MIN", "cyan"),
    Severity.WARNING: ("WARN", ""),
}


def safe(text: str | Text, *, lines: bool = False) -> Text:
    """Styled text with its escape sequences disarmed."""
    result = text.copy() if isinstance(text, Text) else Text(text)
    result.plain = printable(result.plain, lines=lines)
    return result


def severity_label(severity: int) -> Text:
    return Text(*SEVERITY_LABELS[Severity(severity)])


class Label(Static):
    """A sentence or a few, wrapped. With the class `line`, one line cut with an ellipsis."""

    DEFAULT_CSS = """
    Label { height: auto; padding: 0 1; }
    Label.line { height: 1; text-wrap: nowrap; text-overflow: ellipsis; }
    """

    def __init__(self, text: str | Text = "", *, id: str | None = None, classes: str | None = None) -> None:
        super().__init__(safe(text, lines=True), id=id, classes=classes, markup=False)

    def show(self, text: str | Text) -> None:
        self.update(safe(text, lines=True), layout=not self.has_class("line"))
