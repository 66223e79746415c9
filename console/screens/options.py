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
    stored_name: str = ""
    """By which the dialog finds the value that the last run was given."""


def menu_of(config: type[Config], choices: Mapping[str, Sequence[str]] | None = None) -> list[MenuItem]:
    """The options that have a `dialog_title`. `choices` gives, by field, those that depend on the data."""
    menu = []
    for name, option in config.options().items():
        if option.dialog_title and option.kind is bool:
            menu.append(MenuItem(option.dialog_title, "", [option.flag.removeprefix("--")]))
        elif option.dialog_title:
            offered = (choices or {}).get(name, option.choices)
            menu.append(MenuItem(option.dialog_title, option.flag, offered, stored_name=option.stored_name))
    return menu


def all_models(page: Page) -> list[str]:
    """The arguments that compare all models, and leave the chosen one in charge."""
    return [f"--model={name}" for name in (*page.analysis.options.get("models", ())[:1], "all")]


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

    def label(item: MenuItem) -> str:
        if (given := page.analysis.options.get(item.stored_name)) is None:
            return item.title
        return f"{item.title} (now {', '.join(given) if isinstance(given, list) else given})"

    page.app.push_screen(Picker("Change what?", {label(item): item for item in menu}), ask)
