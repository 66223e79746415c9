"""Every key has a name, by which the settings can rebind it."""

import re
from dataclasses import replace
from typing import Any, ClassVar

from textual.binding import Binding

NAMED_BINDINGS: dict[str, Binding] = {}
"""Of every class that has been imported."""


class Rebindable:
    """Names a class's bindings after it and their actions, such as `triage.acknowledge` or `table.move_back`."""

    KEYS_NAME: ClassVar[str]

    def __init_subclass__(cls, **options: Any) -> None:
        own = vars(cls).get("KEYS_NAME") or re.sub(r"(?<!^)(?=[A-Z])", "_", cls.__name__.removesuffix("Page")).lower()
        named = [replace(one, id=f"{own}.{_spelled(one.action)}") for one in vars(cls).get("BINDINGS", ())]
        cls.BINDINGS = named  # type: ignore[attr-defined]
        NAMED_BINDINGS.update((one.id, one) for one in named)
        super().__init_subclass__(**options)


def _spelled(action: str) -> str:
    """
    >>> _spelled("move(-1)"), _spelled("move(1)"), _spelled("show('drift')"), _spelled("zoom(0.5)")
    ('move_back', 'move', 'show_drift', 'zoom_0_5')
    """
    return "_".join(re.findall(r"[a-z0-9]+", action.lower().replace("(-1)", " back").replace("(1)", "")))
