"""An engine's options, declared once: for its command, its options dialog, the reference and the stored form."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

from analytics.core.wording import parse_days

Options = Mapping[str, Any]
"""Options as the user wrote them, such as `{"horizon": "28d"}`. This is the form that the workspace stores."""


@dataclass(frozen=True)
class Option:
    """How users give one field of a config."""

    flag: str
    """Such as `--hot-above`."""
    help: str
    name: str = ""
    """In the workspace and in `--json`, where it differs from the flag's. A released name never changes."""
    metavar: str | None = None
    kind: type = str
    """What the command line takes: `str`, `int`, `float`, or `bool` for a flag with no value."""
    bounds: tuple[int | None, int | None] | None = None
    """The least and the greatest number allowed."""
    choices: Sequence[str] = ()
    repeated: bool = False
    """If so, the field is a tuple, and `all` stands for all of the choices."""
    parse: Callable[[Any], Any] | None = None
    """From one value as the user wrote it to the field's. It raises `AnalysisError` on a bad one."""
    default_text: str = ""
    """What help says of a default that is no plain number or word, such as one chosen from the data."""
    dialog_title: str = ""
    """With one, the screen's options dialog offers it."""
    is_design: bool = False
    """If so, it took the user thought, and stays without `--keep` until `--reset`."""

    @property
    def stored_name(self) -> str:
        """Its key in `Options`."""
        return self.name or self.flag.removeprefix("--").replace("-", "_")

    def value_of(self, given: Any) -> Any:
        """The field's value, from the stored one."""
        parse = self.parse or (lambda value: value)
        return tuple(map(parse, given)) if self.repeated else parse(given)


def option(default: Any, flag: str, help: str, **details: Any) -> Any:
    """A field of a config that users can set. `details` are the further fields of `Option`."""
    return field(default=default, metadata={"option": Option(flag, help, **details)})


def days_option(default: int | None, flag: str, help: str, **details: Any) -> Any:
    """A length in whole days, which users write as `7d` or `2w`."""
    what = flag.removeprefix("--").replace("-", " ")
    details.setdefault("default_text", f"{default}d")
    return option(default, flag, help, metavar="DAYS", parse=lambda text: parse_days(text, what), **details)


def country_option() -> Any:
    """The country whose public holidays an engine allows for."""
    help = "Whose public holidays count, such as ID or BR-SP."
    return option(None, "--country", help, metavar="CODE", dialog_title="Country whose holidays count, such as BR")


@dataclass(frozen=True)
class Config:
    """The base of each engine's config: a frozen dataclass whose fields are declared with `option`."""

    @classmethod
    def options(cls) -> dict[str, Option]:
        """By the name of the field."""
        return {part.name: part.metadata["option"] for part in fields(cls) if "option" in part.metadata}

    @classmethod
    def from_options(cls, given: Options) -> Self:
        """Parse what the user gave. The other fields keep their defaults."""
        return cls(
            **{
                name: option.value_of(given[option.stored_name])
                for name, option in cls.options().items()
                if given.get(option.stored_name) is not None
            }
        )

    def fingerprint_of_others(self, known: Collection[str]) -> str:
        """The options beyond these stored names that are not at their defaults, as text.

        A fingerprint ends with it, so that a new option leaves stored results valid until someone uses it.
        """
        return "".join(
            f" {option.stored_name}={getattr(self, name)!r}"
            for name, option in self.options().items()
            if option.stored_name not in known and getattr(self, name) != getattr(type(self), name)
        )
