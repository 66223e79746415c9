"""When models are fitted, in every engine.

Fits are counted from the start of the data and never from its end. So later data cannot change which model an issue
uses, and a backtest issues what a run on that day would have.
"""

from dataclasses import dataclass
from typing import TypeVar

from analytics.panel import Integers

Times = TypeVar("Times", int, Integers)


@dataclass(frozen=True)
class Schedule:
    """Regular refits of a model, counted in periods or days from the start of the data.

    >>> weekly = Schedule(first=6, every=7)
    >>> weekly.fit_for(19), list(weekly.fits_for(range(10, 22)))
    (13, [(6, range(10, 13)), (13, range(13, 20)), (20, range(20, 22))])
    """

    first: int
    every: int

    def fit_for(self, issue: Times) -> Times:
        """The last fit at or before each issue."""
        return issue - (issue - self.first) % self.every

    def fits_for(self, issues: range) -> list[tuple[int, range]]:
        """Each fit that these issues need, with those that it serves."""
        fits = range(self.fit_for(issues.start), issues.stop, self.every)
        return [(fit, range(max(fit, issues.start), min(fit + self.every, issues.stop))) for fit in fits]
