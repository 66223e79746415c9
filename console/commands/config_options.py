"""The options of an engine's command, made from its config."""

import math
from collections.abc import Callable
from typing import Any

import click

from analytics.core.config import Config, Option
from console.commands.common import Callback

ALL = "all"


def config_options(config: type[Config], *names: str) -> Callable[[Callback], Callback]:
    """Add the options for these fields, or for all. The callback gets them as `Options`, by their stored names."""

    def add(callback: Callback) -> Callback:
        for name, option in reversed(config.options().items()):
            if name in names or not names:
                help = _help(option, getattr(config, name))
                settings = {"help": help, "metavar": option.metavar, "multiple": option.repeated, **_type(option)}
                callback = click.option(option.flag, option.stored_name, **settings)(callback)
        return callback

    return add


def _help(option: Option, default: object) -> str:
    is_plain = option.kind is not bool and isinstance(default, str | int | float)
    default_text = option.default_text or (str(default) if is_plain else "")
    sentences = [option.help]
    if option.repeated:
        sentences.append("Can be repeated.")
    if default_text:
        sentences.append(f"Default: {default_text}.")
    return " ".join(sentences)


def _type(option: Option) -> dict[str, Any]:
    choices = tuple(option.choices)
    if option.kind is bool:
        return {"is_flag": True}
    if choices and option.repeated:
        return {
            "type": click.Choice([*choices, ALL]),
            "callback": lambda _, __, given: _with_all(given, choices),
        }
    if choices:
        return {"type": click.Choice(choices)}
    if option.kind is int:
        return {"type": click.IntRange(*option.bounds) if option.bounds else int}
    if option.kind is float:
        return {"type": click.FloatRange(*option.bounds) if option.bounds else float, "callback": _finite}
    return {}


def _finite(_: click.Context, __: click.Parameter, value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise click.BadParameter("it must be a number.")
    return value


def _with_all(given: tuple[str, ...], choices: tuple[str, ...]) -> tuple[str, ...]:
    """`all` stands for the choices, where it was given, as the order may count."""
    return tuple(dict.fromkeys(name for each in given for name in (choices if each == ALL else [each])))
