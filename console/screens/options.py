"""Change one option of an analysis from its screen, and keep the others."""

from collections.abc import Sequence
from dataclasses import dataclass

from console.screens.page import Page
from console.widgets.dialogs import Picker, Prompt


@dataclass(frozen=True)
class Option:
    title: str
    flag: str
    """Without its dashes. Empty where each choice is a flag of its own."""
    choices: Sequence[str] = ()
    """With none, the value is typed."""
    beside: Sequence[str] = ()
    """Further arguments, for an option that adds to a list."""


def change_option(page: Page, command: Sequence[str], options: Sequence[Option]) -> None:
    def ask(option: Option | None) -> None:
        def run(value: str | None) -> None:
            if option and value and value.strip():
                argument = f"--{option.flag}={value.strip()}" if option.flag else f"--{value}"
                page.host.run_job([*command, f"--dataset={page.dataset.name}", "--keep", *option.beside, argument])

        if option:
            choices = {choice: choice for choice in option.choices}
            page.app.push_screen(Picker(option.title, choices) if choices else Prompt(option.title), run)

    page.app.push_screen(Picker("Change what?", {option.title: option for option in options}), ask)
