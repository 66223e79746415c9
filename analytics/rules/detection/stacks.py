"""KPIs that are judged in the same way, stacked as if they were more cells.

Judging goes day by day, so its arrays are small, and its time goes to the number of steps more than to their size.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from analytics.core.kpi import Kpi
from analytics.panel import Floats, Panel
from analytics.rules.detection.few_events import is_of_few_events
from analytics.rules.detection.reference import Calendar
from analytics.rules.detection.short_history import judged_early
from analytics.rules.detection.sustained import watched


@dataclass(frozen=True, eq=False)
class Stack:
    """KPIs as arrays of days by rows by times of day. The rows are all cells for the first KPI, then for the next."""

    kpis: Sequence[Kpi]
    values: Floats
    attempts: Floats | None
    is_judged_early: bool
    is_watched: bool
    """Whether its shifts add up over time."""

    @classmethod
    def all_of(cls, panel: Panel, calendar: Calendar, values: Mapping[str, Floats]) -> Iterator[Self]:
        early, alike = judged_early(panel.kpis.values()), dict[object, list[Kpi]]()
        adding_up = watched(panel.kpis.values())
        for kpi in panel.kpis.values():
            way = (kpi.kpi_class, kpi.measure, kpi.bad, kpi.full_scale, bool(kpi.attempts), is_of_few_events(kpi))
            alike.setdefault((*way, kpi.limit, kpi.name in early, kpi.name in adding_up), []).append(kpi)

        def stacked(arrays: Sequence[Floats]) -> Floats:
            stack = np.empty((calendar.days, len(arrays), len(panel.cells), calendar.per_day), np.float32)
            for index, array in enumerate(arrays):
                stack[:, index] = calendar.fold(array).transpose(1, 0, 2)
            return stack.reshape(calendar.days, -1, calendar.per_day)

        for kpis in alike.values():
            attempts = [panel[kpi.attempts] for kpi in kpis if kpi.attempts]
            kpi_values = stacked([values[kpi.name] for kpi in kpis])
            yield cls(
                kpis,
                kpi_values,
                stacked(attempts) if attempts else None,
                kpis[0].name in early,
                kpis[0].name in adding_up,
            )

    @property
    def kpi(self) -> Kpi:
        """The KPI that stands for them all."""
        return self.kpis[0]

    def by_name(self, rows: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """Each KPI's part of an array whose first axis is the stack's rows."""
        parts = rows.reshape(len(self.kpis), -1, *rows.shape[1:])
        return {kpi.name: part for kpi, part in zip(self.kpis, parts, strict=True)}
