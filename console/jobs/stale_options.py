"""Find which of an engine's stored options no longer apply, so that the analysis can go on without them."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from analytics.core.config import Options
from analytics.core.errors import AnalysisError, NotApplicableError

Result = TypeVar("Result")
Item = tuple[str, Any]
"""An option, or one value of an option that is repeated."""


@dataclass(frozen=True)
class Salvaged(Generic[Result]):
    result: Result
    options: Options
    """Those to keep for the next run."""
    remark: str


def without_stale_options(run: Callable[[Options], Result], options: Options, error: AnalysisError) -> Salvaged[Result]:
    """After `error` with all the options: run without as few of them as will do, or raise what stops it even so.

    An option that only the data is too thin for is left out of this run, and kept.
    """
    items, dropped, latest = _items(options), list[Item](), error
    while named := [item for item in items if item not in dropped and _is_named(item, latest)]:
        dropped += named
        try:
            return _salvaged(run, options, dropped, error)
        except AnalysisError as again:
            latest = again
    for more in _suspects([item for item in items if item not in dropped]):
        try:
            return _salvaged(run, options, [*dropped, *more], error)
        except AnalysisError as again:
            latest = again
    raise latest


def _salvaged(
    run: Callable[[Options], Result], options: Options, dropped: Sequence[Item], error: AnalysisError
) -> Salvaged[Result]:
    left = {}
    for name, value in options.items():
        kept = [one for one in _values(value) if (name, one) not in dropped]
        if kept:
            left[name] = kept if isinstance(value, list | tuple) else value
    result, listed = run(left), ", ".join(f"{name.replace('_', ' ')} '{value}'" for name, value in dropped)
    if isinstance(error, NotApplicableError):
        return Salvaged(result, options, f"This run left out the option {listed}.")
    return Salvaged(result, left, f"The option {listed} no longer applies, and was dropped.")


def _suspects(items: Sequence[Item]) -> Iterator[Sequence[Item]]:
    """Each value, then each option with several, then all."""
    yield from ([item] for item in items)
    by_name = {name: [item for item in items if item[0] == name] for name, _ in items}
    yield from (of_name for of_name in by_name.values() if len(of_name) > 1)
    if len(by_name) > 1:
        yield items


def _is_named(item: Item, error: AnalysisError) -> bool:
    """By what the error quotes first. What it quotes later is advice."""
    quoted = re.search(r"(?<!\w)'(.+?)'(?!\w)", str(error))
    return bool(quoted and re.search(rf"(?<![\w.]){re.escape(quoted[1])}(?![\w.])", str(item[1])))


def _items(options: Options) -> list[Item]:
    return [(name, one) for name, value in options.items() for one in _values(value)]


def _values(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list | tuple) else [value]
