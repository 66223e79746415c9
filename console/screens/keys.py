"""The line of hints, the help and the palette, all made from the bindings that are active."""

from dataclasses import dataclass

from rich.text import Text
from textual.binding import ActiveBinding
from textual.screen import Screen

KEY_NAMES = {"escape": "Esc", "pagedown": "PgDn", "pageup": "PgUp"}
ALWAYS_HINTED = "?"


@dataclass(frozen=True)
class KeyAction:
    """An action that is available now, and the names of the keys that run it."""

    keys: list[str]
    active: ActiveBinding

    @property
    def hint(self) -> str:
        return self.active.binding.description

    @property
    def explanation(self) -> str:
        text = self.active.binding.tooltip or self.hint
        return text[0].upper() + text[1:]


def key_actions(screen: Screen[None]) -> list[KeyAction]:
    """The available actions: the screen's own first, then its widgets', then those that work everywhere."""
    actions: dict[tuple[int, str], KeyAction] = {}
    for active in screen.active_bindings.values():
        if active.binding.description and "+" not in active.binding.key:
            action = actions.setdefault((id(active.node), active.binding.action), KeyAction([], active))
            action.keys.append(_key_name(screen, active))
    return sorted(
        actions.values(), key=lambda action: (action.active.node is screen.app, action.active.node is not screen)
    )


def hints(screen: Screen[None], width: int) -> Text:
    """The line of hints, with as many as fit. The key for help always stays."""
    shown = [action for action in key_actions(screen) if action.active.binding.show]
    while True:
        line = Text("  ").join(Text.assemble((action.keys[0], "bold"), f" {action.hint}") for action in shown)
        spare = [action for action in shown if action.keys[0] != ALWAYS_HINTED]
        if line.cell_len <= width or not spare:
            return line
        shown.remove(spare[-1])


def help_text(screen: Screen[None]) -> Text:
    """A line for each available action: its keys, and what it does."""
    return Text("\n").join(
        Text.assemble((" ".join(action.keys).ljust(11), "bold"), action.explanation) for action in key_actions(screen)
    )


def _key_name(screen: Screen[None], active: ActiveBinding) -> str:
    key = active.binding.key
    if key in ("enter", "space", "tab", "up", "down", "left", "right", "home", "end"):
        return key.capitalize()
    return KEY_NAMES.get(key) or screen.app.get_key_display(active.binding)
