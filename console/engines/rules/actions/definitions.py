"""What a rule may do, as one line of text each."""

import hashlib
import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from analytics.core.errors import AnalysisError, unknown_name
from analytics.rules.rulebook import ALERT, Rule
from storage.workspace.approvals import approved_actions
from storage.workspace.disk import user_path

FILE, SYSLOG, WEBHOOK, ALERTMANAGER, COMMAND = "file", "syslog", "webhook", "alertmanager", "command"
FORMS = {
    ALERT: "alert",
    FILE: "file PATH",
    SYSLOG: "syslog [HOST:PORT]",
    WEBHOOK: "webhook URL",
    ALERTMANAGER: "alertmanager URL",
    COMMAND: "command PROGRAM [ARGUMENT...]",
}
ALERTMANAGER_PATH = "/api/v2/alerts"
_WITHHELD = re.compile(r"/secret-[0-9a-f]{16}$")


@dataclass(frozen=True)
class Action:
    """A parsed action: its kind, such as `webhook`, and its arguments."""

    kind: str
    words: tuple[str, ...]

    @property
    def text(self) -> str:
        return shlex.join([self.kind, *self.words])

    @property
    def is_withheld(self) -> bool:
        """Whether the secret part of its address has been left out."""
        return self.kind in (WEBHOOK, ALERTMANAGER) and bool(_WITHHELD.search(self.words[0]))

    @property
    def public(self) -> str:
        """The text that the workspace stores: with a digest in place of an address's password, path and query."""
        if self.kind not in (WEBHOOK, ALERTMANAGER) or self.is_withheld:
            return self.text
        url = urlsplit(self.words[0])
        origin = f"{url.scheme}://{url.netloc.rpartition('@')[2]}"
        if self.words[0].removeprefix(origin) in ("", "/", ALERTMANAGER_PATH):
            return self.text
        digest = hashlib.sha256(self.words[0].encode()).hexdigest()[:16]
        return shlex.join([self.kind, f"{origin}/secret-{digest}"])


def parse_action(text: str) -> Action:
    """Parse one of `FORMS`. Raises `AnalysisError` on anything else.

    >>> parse_action("webhook https://chat.example/hooks/T0KEN").public
    'webhook https://chat.example/secret-e724c78f47e10b65'
    """
    try:
        kind, *words = shlex.split(text) or [""]
    except ValueError as error:
        raise AnalysisError(f"Cannot read the action: {str(error).lower()}.") from error
    if kind not in FORMS:
        raise unknown_name("action", kind, FORMS)
    fits = {
        ALERT: not words,
        FILE: len(words) == 1,
        SYSLOG: not words or (len(words) == 1 and _is_address(f"udp://{words[0]}", "udp")),
        COMMAND: bool(words),
    }
    if not fits.get(kind, len(words) == 1 and _is_address(words[0], "http", "https")) or "\0" in text:
        raise AnalysisError(f"Write that action like this: {FORMS[kind]}")
    if kind == FILE or (kind == COMMAND and Path(words[0]).name != words[0]):  # it may run from another folder
        words[0] = str(user_path(words[0]))
    return Action(kind, tuple(words))


def unapproved(rule: Rule) -> list[str]:
    """The actions that would not be carried out by this account."""
    if not rule.response:
        return []
    approved = approved_actions() if rule.response.approved else {}
    return [action for action in rule.response.actions if action != ALERT and action not in approved]


def _is_address(text: str, *schemes: str) -> bool:
    try:
        url = urlsplit(text)
        return url.scheme in schemes and bool(url.hostname) and url.port != 0
    except ValueError:
        return False
