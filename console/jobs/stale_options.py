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
class Fallback(Generic[Result]):
    """The result of a run without some of its options, and a remark that says which."""

    result: Result
    options: Options
    """Those to keep for the next run."""
    remark: str


def without_stale_options(run: Callable[[Options], Result], options: Options, error: AnalysisError) -> Fallback[Result]:
    """Retry a run that raised `error`, dropping as few options as possible. If nothing helps, raise the last error.

    An option that merely needs more data is left out of this run, but kept for the next.
    """
    items, dropped, latest = _items(options), list[Item](), error
    while named := [item for item in items if item not in dropped and _is_named(item, latest)]:
        dropped += named
        try:
            return _run_without(run, options, dropped, error)
        except AnalysisError as again:
            latest = again
    for more in _suspects([item for item in items if item not in dropped]):
        try:
            return _run_without(run, options, [*dropped, *more], error)
        except AnalysisError as again:
            latest = again
    raise latest


def _run_without(
    run: Callable[[Options], Result], options: Options, dropped: Sequence[Item], error: AnalysisError
) -> Fallback[Result]:
    left = {}
    for name, value in options.items():
        kept = [element for element in _values(value) if (name, element) not in dropped]
        if kept:
            left[name] = kept if isinstance(value, list | tuple) else value
    result, listed = run(left), ", ".join(f"{name.replace('_', ' ')} '{value}'" for name, value in dropped)
    if isinstance(error, NotApplicableError):
        return Fallback(result, options, f"This run left out the option {listed}.")
    return Fallback(result, left, f"The option {listed} no longer applies, and was dropped.")


def _suspects(items: Sequence[Item]) -> Iterator[Sequence[Item]]:
    """What to try dropping: each value, then each option that has several, then everything."""
    yield from ([item] for item in items)
    by_name = {name: [item for item in items if item[0] == name] for name, _ in items}
    yield from (of_name for of_name in by_name.values() if len(of_name) > 1)
    if len(by_name) > 1:
        yield items


def _is_named(item: Item, error: AnalysisError) -> bool:
    """Whether the item holds what the error quotes first. What it quotes later is advice."""
    quoted = re.search(r"(?<!\w)'(.+?)'(?!\w)", str(error))
    return bool(quoted and re.search(rf"(?<![\w.]){re.escape(quoted[1])}(?![\w.])", str(item[1])))


def _items(options: Options) -> list[Item]:
    return [(name, element) for name, value in options.items() for element in _values(value)]


def _values(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list | tuple) else [value]
