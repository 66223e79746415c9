"""Every key has a name, by which the settings can rebind it."""

from typing import Any

from textual.binding import Binding

NAMED_BINDINGS: dict[str, Binding] = {}
"""The bindings of every class that has been imported so far, by id."""


class Rebindable:
    """Lists a class's bindings under their `id`, such as `triage.acknowledge`. A released id never changes."""

    def __init_subclass__(cls, **options: Any) -> None:
        for binding in vars(cls).get("BINDINGS", ()):
            if not binding.id:
                raise TypeError(f"The key '{binding.key}' of {cls.__name__} needs an id.")
            NAMED_BINDINGS[binding.id] = binding
        super().__init_subclass__(**options)
