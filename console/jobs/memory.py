"""How much memory an analysis needs, and how it shares out what it may use."""

import ctypes
import gc
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from analytics.core import wording
from analytics.core.blocks import Budget
from analytics.core.errors import AnalysisError
from storage.workspace import settings
from storage.workspace.database import Session

if TYPE_CHECKING:
    from analytics.panel import Panel

DEFAULT_LIMIT, LOWEST_LIMIT = 2e9, 500e6
MOST_OF_THE_MACHINE = 0.75
"""With no limit set, the default grows up to this share of the machine's memory."""
LIBRARIES, NEEDED_PER_CELL = 450e6, 2500
"""In bytes, as are the next. docs/methods/speed.md compares them with measured peaks."""
NEEDED_PER_PERIOD, NEEDED_PER_DAY = 75, 1800
"""For each period, and for each day, of the cells that are analyzed together. The larger amount counts."""
NEEDED_PER_FORECAST = 600
"""For each day of each cell, by the drift analysis, which has the daily values of all partitions."""
NEEDED_FOR_RESULTS, RESULTS_SHARE = 150e6, 1 / 3
"""For results, and for writing them out. A network of one partition needs at most this share of its amount again."""
LASTING_SHARE = 0.72
"""Of that, what stays through an analysis: states and results. The rest is for KPIs, and the blocks worked on."""
BYTES_PER_HELD_VALUE, BYTES_PER_WORKING_VALUE = 4, 29
HELD_SHARE, WORKING_SHARE, LEAST_SPARE = 1 / 3, 1 / 4, 100e6
M_ARENA_MAX, PR_SET_THP_DISABLE, PR_GET_THP_DISABLE = -8, 41, 42


class MemoryBudget(Budget):
    """Shares out what is left of the limit by the largest amount that has been reserved."""

    def __init__(self, limit: float | None, cells: int) -> None:
        self._limit, self._cells = limit, cells
        self._fixed, self._reserved = LIBRARIES + NEEDED_PER_CELL * cells, 0.0
        self._share_out()

    def reserve(self, panel: "Panel") -> None:
        history = panel.offset + len(panel.times)
        in_all = max(self._to_analyze(panel, history), NEEDED_PER_FORECAST * _days(panel, history) * self._cells)
        self._reserve(panel, self._to_analyze(panel, len(panel.times)), in_all)

    def reserve_days(self, panel: "Panel") -> None:
        amount = NEEDED_PER_FORECAST * _days(panel, len(panel.times)) * len(panel.cells)
        self._reserve(panel, amount, amount)

    def release(self) -> None:
        release_memory()

    def _to_analyze(self, panel: "Panel", periods: int) -> float:
        per_cell = max(NEEDED_PER_PERIOD * periods, NEEDED_PER_DAY * min(_days(panel, periods), periods))
        amount, is_split = per_cell * len(panel.cells), len(panel.cells) < self._cells
        return amount + (NEEDED_FOR_RESULTS if is_split else min(NEEDED_FOR_RESULTS, RESULTS_SHARE * amount))

    def _reserve(self, panel: "Panel", amount: float, in_all: float) -> None:
        """A refusal names `in_all`, which also does for the later steps. They read the whole history."""
        if self._fixed + amount > (self._limit or max(DEFAULT_LIMIT, MOST_OF_THE_MACHINE * _machines_memory())):
            raise self._refusal(panel, self._fixed + amount, self._fixed + in_all)
        self._reserved = max(self._reserved, amount)
        self._share_out()

    def _refusal(self, panel: "Panel", needed: float, enough: float) -> AnalysisError:
        cells, days = len(panel.cells), math.ceil(_days(panel, len(panel.times)))
        allowed = f"the limit is {self._limit / 1e9:g}GB" if self._limit else "that is most of this machine's, or more"
        return AnalysisError(
            f"Analyzing {wording.count(cells, 'cell')} at once over {wording.count(days, 'day')} needs "
            f"{_rounded_up(needed)} of memory, and {allowed}. In {settings.FILE}, write "
            f'memory = "{_rounded_up(enough)}" under [analysis], or keep less history under [keep]. '
            "If that is more days than you loaded, check the dates with 'cellwatch loads'."
        )

    def _share_out(self) -> None:
        limit = self._limit or max(DEFAULT_LIMIT, self._fixed + self._reserved)
        spare = max(limit - self._fixed - LASTING_SHARE * self._reserved, LEAST_SPARE)
        shared_out = min(limit, spare / (HELD_SHARE + WORKING_SHARE))
        self.values_held = int(HELD_SHARE * shared_out / BYTES_PER_HELD_VALUE)
        self.values_worked_on = int(WORKING_SHARE * shared_out / BYTES_PER_WORKING_VALUE)


def _rounded_up(amount: float) -> str:
    return f"{math.ceil(amount / 1e8) / 10:g}GB"


def _days(panel: "Panel", periods: int) -> float:
    return periods * panel.period / wording.DAY


def memory_limit(session: Session) -> float | None:
    """The bytes that the settings allow an analysis, if they say."""
    if (setting := settings.read_section(session, "analysis").get("memory")) is None:
        return None
    match = re.fullmatch(r"(\d{1,6}(?:\.\d+)?) ?([GM])B", str(setting).upper())
    if not match or (amount := float(match[1]) * {"G": 1e9, "M": 1e6}[match[2]]) < LOWEST_LIMIT:
        raise AnalysisError(f'In {settings.FILE}, under [analysis], write memory like "4GB", and 500MB or more.')
    return amount


def limit_arenas() -> None:
    """Call it before threads start. Linux's allocator may keep freed memory in eight arenas for each core."""
    if sys.platform == "linux":
        with suppress(AttributeError):  # only glibc has it
            ctypes.CDLL(None).mallopt(M_ARENA_MAX, max(len(os.sched_getaffinity(0)), 2))


@contextmanager
def without_huge_pages() -> Iterator[None]:
    """For short work. NumPy and Arrow ask Linux for huge pages, and would use them too little to repay their cost.

    That is highest on a virtual machine, whose host must supply each huge page anew.
    """
    was_disabled = _prctl(PR_GET_THP_DISABLE, 0) > 0
    _prctl(PR_SET_THP_DISABLE, 1)
    try:
        yield
    finally:
        _prctl(PR_SET_THP_DISABLE, was_disabled)


def _prctl(option: int, value: int) -> int:
    arguments = map(ctypes.c_ulong, (value, 0, 0, 0))
    return int(ctypes.CDLL(None).prctl(option, *arguments)) if sys.platform == "linux" else 0


def release_memory() -> None:
    """Give freed memory back to the system. Linux's allocator keeps it for the thread that had it."""
    gc.collect()
    if arrow := sys.modules.get("pyarrow"):
        arrow.default_memory_pool().release_unused()
    if sys.platform == "linux":
        with suppress(AttributeError):  # only glibc has it
            ctypes.CDLL(None).malloc_trim(0)


def _machines_memory() -> float:
    if sys.platform == "win32":
        return math.inf
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
