"""Text that is never read as markup."""

import re
import textwrap

from rich.text import Span, Text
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
    """Styled text with its control characters replaced, as `printable` does."""
    result = text.copy() if isinstance(text, Text) else Text(text)
    result.plain = printable(result.plain, lines=lines)
    return result


def wrapped_report(report: str, width: int = 71) -> Text:
    """A command's report, whose paragraphs stand behind labels, wrapped to fit a dialog."""
    lines = []
    for line in report.splitlines():
        label = re.match(r"[A-Z][\w ]{9} (?=\S)", line)
        if label:
            line = textwrap.fill(line, width, subsequent_indent=" " * label.end(), break_on_hyphens=False)
        lines.append(Text(line, spans=[Span(0, label.end(), "bold")] if label else []))
    return Text("\n").join(lines)


def severity_label(severity: int) -> Text:
    """A severity's short name, in its colour."""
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
