"""Errors whose message is written for the engineer."""

import difflib
from collections.abc import Iterable


class AnalysisError(Exception):
    """A request that cannot be met. The message gives the cause and what to do."""


class NotApplicableError(AnalysisError):
    """The data does not suit this analysis, for instance because the history is too short."""


def unknown_name(what: str, name: str, known: Iterable[str]) -> AnalysisError:
    """The error for a name that does not exist, with the nearest one that does.

    >>> print(unknown_name("KPI", "drop_pc", ["drop_pct", "users"]))
    There is no KPI named 'drop_pc'. Did you mean 'drop_pct'?
    """
    by_casefold = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), by_casefold, n=1, cutoff=0.4)
    if nearest:
        advice = f"Did you mean '{by_casefold[nearest[0]]}'?"
    else:
        names = list(by_casefold.values())
        advice = f"Choose from: {', '.join(names[:8])}{', ...' if len(names) > 8 else '.'}"
    return AnalysisError(f"There is no {what} named '{name}'. {advice}")
