"""Group alerts into incidents, and rank those."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from typing import Generic, Protocol, TypeVar

from analytics.triage.alert import STANDING, STANDING_CHANGE

WIDE_SHARE, WIDE_CELLS, WIDE_SITES = 0.05, 5, 3
"""One kind of alert that starts together on this much of the network is one event."""
OUTAGES = "outages"
"""The basis of an outage's alert."""


class AlertLike(Protocol):
    """What grouping reads of an alert. Storage's `StoredAlert` fits it."""

    @property
    def id(self) -> int: ...
    @property
    def engine(self) -> str: ...
    @property
    def subject(self) -> str: ...
    @property
    def severity(self) -> int: ...
    @property
    def cell(self) -> str | None: ...
    @property
    def site(self) -> str | None: ...
    @property
    def since(self) -> datetime: ...
    @property
    def until(self) -> datetime | None: ...
    @property
    def stake(self) -> float: ...
    @property
    def traffic(self) -> float: ...
    @property
    def basis(self) -> str | None: ...
    @property
    def area(self) -> str | None: ...
    @property
    def part_of(self) -> str | None: ...


AlertT = TypeVar("AlertT", bound=AlertLike)


@dataclass(frozen=True)
class Incident(Generic[AlertT]):
    """Alerts that belong together: one row of the queue."""

    alerts: Sequence[AlertT]
    """The most severe first."""
    core: Sequence[AlertT]
    """The alerts that it is about. The others, such as predictions, come and go without changing who handles it."""
    is_network_wide: bool = False

    @property
    def id(self) -> int:
        return min(alert.id for alert in self.core)

    @property
    def lead(self) -> AlertT:
        return self.alerts[0]

    @property
    def cells(self) -> list[str]:
        return list(dict.fromkeys(alert.cell for alert in self.alerts if alert.cell))

    @property
    def traffic(self) -> float:
        """The share of the network's traffic that its cells carry."""
        by_cell = {alert.cell: alert.traffic for alert in self.alerts if not alert.area}
        by_area = {alert.area: alert.traffic for alert in self.alerts if alert.area}
        return min(max(sum(by_cell.values()), sum(by_area.values())), 1)

    @property
    def where(self) -> str:
        """A label for its cells, such as "HILL_A", "HILL x3", "site HILL" or "network"."""
        cells = self.cells
        if self.lead.subject == STANDING_CHANGE:
            return "changes"
        if self.lead.part_of and _is_outage(self.lead) and len({alert.site or alert.cell for alert in self.alerts}) > 1:
            return self.lead.part_of
        if areas := {alert.area: alert.traffic for alert in self.alerts if alert.area}:
            return "network" if self.is_network_wide else max(areas, key=areas.__getitem__)
        if self.lead.subject.startswith(STANDING) and (self.alerts[1:] or not cells):
            return STANDING
        if len(cells) < 2:
            return cells[0] if cells else "network"
        return f"{'network' if self.is_network_wide else self.lead.site} x{len(cells):,}"


def group_into_incidents(
    alerts: Sequence[AlertT], cell_count: int, now: datetime, period: timedelta
) -> list[Incident[AlertT]]:
    """The incidents, ranked by severity, then ongoing before past or predicted, then by the traffic at stake."""

    def rank(alert: AlertT) -> tuple[int, bool, float]:
        return alert.severity, not _is_happening(alert, now, period), -alert.stake

    went_out = Counter[tuple[str | None, datetime]](
        (alert.part_of, alert.since) for alert in alerts if alert.part_of and _is_outage(alert)
    )

    def place_in_incident(alert: AlertT) -> tuple[tuple[int, bool], int, float, float]:
        """An incident is labelled by its widest area, so of equal alerts it must show that area's figures.

        An area that is out is shown since the time at which most of its cells went out.
        """
        with_others = went_out[alert.part_of, alert.since] if _is_outage(alert) and not rank(alert)[1] else 0
        return rank(alert)[:2], -with_others, -alert.stake, -alert.traffic if alert.area and not alert.site else 0

    local, standing = [], dict[str, list[AlertT]]()
    for alert in (alert for alert in alerts if alert.subject.startswith(STANDING)):
        standing.setdefault(alert.subject, []).append(alert)  # by the group of KPIs: vendors count a thing many ways
    groups = [(of_group, False) for of_group in standing.values()]
    alerts = [alert for alert in alerts if alert.subject not in standing]
    # The alert of a region or the network absorbs others. A site's joins those of its cells, below.
    wide = {alert.area: list[AlertT]() for alert in alerts if alert.area and not alert.site}
    # One that is out may have no alert of its own: with no rows, it has no total to judge.
    outages = (alert for alert in alerts if _is_outage(alert) and _is_happening(alert, now, period))
    wide |= {alert.part_of: [] for alert in outages if alert.part_of}
    unabsorbed: list[AlertT] = []
    for alert in alerts:
        area = next((label for label in (alert.part_of, alert.area) if label and label in wide), None)
        (wide[area] if area else unabsorbed).append(alert)
    groups += [(members, False) for members in wide.values() if members]
    alerts = unabsorbed
    for event in _started_together([alert for alert in alerts if alert.cell or alert.site], period):
        cells, sites = {alert.cell or alert.area for alert in event}, {alert.site or alert.cell for alert in event}
        if len(cells) >= max(WIDE_CELLS, WIDE_SHARE * cell_count) and len(sites) >= WIDE_SITES:
            groups.append((event, True))
        else:
            local += event
    groups += [([alert], False) for alert in alerts if not (alert.cell or alert.site)]
    groups += [(overlapping, False) for overlapping in _at_one_place_and_time(local, now, period)]
    ranked = ((sorted(members, key=place_in_incident), is_wide) for members, is_wide in groups)
    incidents = [Incident(members, _core(members, now), is_wide) for members, is_wide in ranked]
    incidents.sort(key=lambda incident: (rank(incident.lead)[:2], -incident.traffic, -incident.lead.stake, incident.id))
    return incidents


def _core(alerts: Sequence[AlertT], now: datetime) -> Sequence[AlertT]:
    lead, begun = alerts[0], [alert for alert in alerts if alert.since < now]
    like_lead = [alert for alert in begun if alert.engine == lead.engine or alert.severity == lead.severity]
    return like_lead if lead.since < now else alerts


def _is_outage(alert: AlertLike) -> bool:
    return alert.basis == OUTAGES


def _is_happening(alert: AlertLike, now: datetime, period: timedelta) -> bool:
    return alert.since < now and (alert.until is None or alert.until >= now - period)


def _started_together(alerts: Sequence[AlertT], period: timedelta) -> Iterator[list[AlertT]]:
    def kind(alert: AlertT) -> tuple[str, str]:
        """An outage falls under several rules, by what else each cell showed."""
        return alert.engine, OUTAGES if _is_outage(alert) else alert.subject

    event: list[AlertT] = []
    for alert in sorted(alerts, key=lambda alert: (kind(alert), alert.since)):
        first = event[0] if event else alert
        if kind(alert) != kind(first) or alert.since > first.since + period:
            yield event
            event = []
        event.append(alert)
    yield event


def _at_one_place_and_time(alerts: Sequence[AlertT], now: datetime, period: timedelta) -> Iterator[list[AlertT]]:
    """A prediction joins a fault of its own cell, and otherwise only the other predictions at its site."""
    faulty = {alert.cell for alert in alerts if _is_happening(alert, now, period)}

    def place(alert: AlertT) -> tuple[str, str, bool]:
        is_apart = alert.since >= now and alert.cell not in faulty
        return (alert.site, "", is_apart) if alert.site else ("", alert.cell or "", is_apart)

    for _, of_place in groupby(sorted(alerts, key=lambda alert: (place(alert), alert.since)), place):
        together: list[AlertT] = []
        end = datetime.min
        for alert in of_place:
            if together and min(alert.since, now) > end + period:
                yield together
                together = []
            together.append(alert)
            end = max(end, min(alert.until or now, now))
        yield together
