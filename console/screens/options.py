"""Change one option of an analysis from its screen, and keep the others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from analytics.core.config import Config
from console.screens.page import Page
from console.widgets.dialogs import Picker, Prompt


@dataclass(frozen=True)
class MenuItem:
    """One line of the options dialog."""

    title: str
    flag: str
    """Empty where each choice is a flag of its own."""
    choices: Sequence[str] = ()
    """With none, the value is typed."""
    beside: Sequence[str] = ()
    """Further arguments, for an option that adds to a list."""


def menu_of(config: type[Config], choices: Mapping[str, Sequence[str]] | None = None) -> list[MenuItem]:
    """The options that have a `dialog_title`. `choices` gives, by field, those that depend on the data."""
    return [
        MenuItem(option.dialog_title, option.flag, (choices or {}).get(name, option.choices))
        for name, option in config.options().items()
        if option.dialog_title
    ]


def change_option(page: Page, command: Sequence[str], menu: Sequence[MenuItem]) -> None:
    """Ask which option and what value, then run the engine's command with it."""

    def ask(item: MenuItem | None) -> None:
        def run(value: str | None) -> None:
            if item and value and value.strip():
                argument = f"{item.flag}={value.strip()}" if item.flag else f"--{value}"
                page.host.run_job([*command, f"--dataset={page.dataset.name}", "--keep", *item.beside, argument])

        if item:
            choices = {choice: choice for choice in item.choices}
            page.app.push_screen(Picker(item.title, choices) if choices else Prompt(item.title), run)

    page.app.push_screen(Picker("Change what?", {item.title: item for item in menu}), ask)
