"""The alerts that recent episodes raise. Light enough to run on a key press."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, cached_property, partial

from analytics.core import wording
from analytics.core.errors import AnalysisError
from analytics.core.kpi import Kpi, KpiClass
from analytics.outages.service import SEVERE_DOWNTIME, ServiceState
from analytics.rules import alerts as grading
from analytics.rules.alerts import Extent, Reading
from analytics.rules.areas.scopes import NETWORK, REGION, SITE, label_of, name_in
from analytics.rules.detection.basis import Basis
from analytics.rules.groups import group_kpis
from analytics.rules.patterns import AREA, DOWN, LOAD, REPORTING, UP
from analytics.rules.rulebook import ALERT, Rule
from analytics.triage.alert import STANDING, Alert, Severity
from console.engines.rules import sentences
from console.engines.rules.areas import AreaCells, AreaOut
from console.engines.rules.standing_breaches import standing_alerts
from console.engines.rules.standing_changes import change_alerts
from console.jobs.kpis import kpis_of
from console.jobs.triage.queue import DELAYED, NO_ALERT_ACTION, WHITELISTED
from console.jobs.triage.raising import raise_alerts
from console.jobs.users import user_name
from storage.kpis.datasets import DatasetSession
from storage.results.alerts import StoredAlert, cell_stakes, held_alerts, open_alerts
from storage.results.rules.changes import StandingChange, changed_series, open_changes, record_accepted, undo_accepted
from storage.results.rules.checks import last_checks
from storage.results.rules.episodes import Episode, Symptom, last_mining, recent_episodes
from storage.results.rules.outages import (
    StandingBreach,
    cells_in_service_by_site,
    ongoing_outage_starts,
    standing_breaches,
)
from storage.results.rules.rulebook import COMMON, ListedRule, all_rules

SYMPTOMS_QUOTED = 2


def refresh_alerts(session: DatasetSession) -> None:
    """Bring the queue in line with the stored episodes and rules."""
    raise_alerts(session, "rules", alerts_of(session), hold=0)  # an episode has its own gap


def alerts_of(session: DatasetSession) -> list[Alert]:
    """The alerts of the recent episodes and of the standing breaches and changes."""
    builder = AlertBuilder(session)
    stored = [alert for alert in (*open_alerts(session), *held_alerts(session)) if alert.engine == "rules"]
    of_episodes = _with_stored_keys(builder.with_absorption(list(builder.of_episodes())), stored)
    of_changes = change_alerts(open_changes(session), session.dataset)
    return [*of_episodes, *(alert for _, alert in builder.of_standing_breaches()), *of_changes]


def accept_changes(session: DatasetSession, changes: Sequence[StandingChange]) -> str:
    """Take their new levels as normal, and say so."""
    record_accepted(session, changes, user_name())
    refresh_alerts(session)
    return f"Accepted {wording.count(len(changes), 'change')} as the new normal."


def undo_accepting(session: DatasetSession) -> str:
    """Open again the changes that the user accepted last, and say so."""
    if not (amount := undo_accepted(session, user_name())):
        raise AnalysisError("You have accepted no change.")
    refresh_alerts(session)
    return f"Opened {wording.count(amount, 'change')} again."


def alert_key(episode: Episode) -> str:
    """The key of an episode's alert. It is stored, so its form never changes."""
    return f"{episode.cell} {episode.start.isoformat()}"


@dataclass(frozen=True)
class AlertBuilder:
    """Builds alerts from the stored episodes and standing breaches. It reads each table at most once."""

    session: DatasetSession

    def of_episodes(self) -> Iterator[tuple[Episode, Alert]]:
        """The latest episode of each cell and rule, with its alert. Alerts that are held back come too."""
        alerted = set()
        for episode in self.episodes:
            # An episode that was seen live clears when it ends. One that nobody could have seen alerts once.
            is_news = episode.ongoing or self._is_delayed or not episode.seen_live
            if not is_news or (episode.cell, episode.rule) in alerted:
                continue
            if alert := self._alert(episode, self._listed[episode.rule]):
                alerted.add((episode.cell, episode.rule))
                yield episode, alert

    def with_absorption(self, pairs: Sequence[tuple[Episode, Alert]]) -> list[Alert]:
        """The alerts, each marked with the widest region or network whose alert it is a part of."""
        wide = [(episode, alert) for episode, alert in pairs if episode.scope in (REGION, NETWORK)]
        wide.sort(key=lambda pair: pair[0].scope != NETWORK)
        group_of = {kpi.name: group.name for group in group_kpis(self._kpis.values()) for kpi in group.kpis}

        def groups(episode: Episode) -> set[str | None]:
            return {group_of.get(symptom.kpi) for symptom in episode.symptoms} | ({LOAD} if episode.outage else set())

        def absorber(episode: Episode, alert: Alert) -> str | None:
            if out := self._wide_outage(episode):
                return None if out.label == episode.cell else out.label
            if episode.outage and episode.ongoing and not episode.scope:  # it would be lost in a dip of the traffic
                return None
            for whole, of_whole in wide:
                overlaps = whole.start <= episode.end and episode.start <= whole.end and whole.cell != episode.cell
                # What is worse than the shared fault, or a site that was out, is a fault of its own.
                is_lesser = alert.severity >= of_whole.severity and not self._site_out(episode)
                is_part = overlaps and is_lesser and groups(episode) & groups(whole)
                if is_part and self._areas.cells_of(episode) <= self._areas.cells_of(whole):
                    return whole.cell
            return None

        return [replace(alert, part_of=absorber(episode, alert)) for episode, alert in pairs]

    def _wide_outage(self, episode: Episode) -> AreaOut | None:
        """The region or network that is out, if the episode is a part of that one fault."""
        return self._areas.out_around(episode) if episode.ongoing and (episode.outage or episode.scope) else None

    def severity_of(self, episode: Episode) -> Severity:
        """As graded, whatever the verdict on its rule."""
        return Severity.CRITICAL if self._site_out(episode) else self._graded(episode)[1]

    def of_standing_breaches(self) -> Iterator[tuple[StandingBreach, Alert]]:
        """A cell that differs from the others because of a standing change is left to that change."""
        changed = changed_series(self.session)
        breaches = [
            breach
            for breach in standing_breaches(self.session)
            if breach.basis != Basis.PEERS.key or (breach.cell, breach.kpi) not in changed
        ]
        return standing_alerts(breaches, self.episodes, self.traffic, self.session.dataset)

    def whitelist_covers(self, rule: Rule, episode: Episode) -> bool:
        """Whitelisting "Traffic down" says nothing of a dead cell, and no verdict on a cell covers a whole site."""
        if episode.scope:
            return rule.pattern.side(AREA) == UP
        if not episode.outage or not episode.ongoing:
            return True
        names_outages = DOWN in (rule.pattern.side(REPORTING), rule.pattern.side(KpiClass.AVAILABILITY))
        return names_outages and not self._site_out(episode)

    def _why_held_back(self, episode: Episode, listed: ListedRule, rule: Rule, severity: Severity) -> str | None:
        if listed.verdict == COMMON:  # nobody has looked at it, so what is serious stays
            return WHITELISTED if severity > Severity.MAJOR or not episode.ongoing else None
        if listed.whitelisted:
            return WHITELISTED if self.whitelist_covers(rule, episode) else None
        if rule.response and ALERT not in rule.response.actions and not self._outranks_verdict(episode, rule):
            return NO_ALERT_ACTION
        return DELAYED if self._is_delayed and episode.ongoing and not episode.outage else None

    def _outranks_verdict(self, episode: Episode, rule: Rule) -> bool:
        """Whether it is wider than anything that the rule speaks of: a site that is out, or an area's fault."""
        is_unnamed_area = bool(episode.scope) and rule.pattern.side(AREA) != UP
        return episode.ongoing and (is_unnamed_area or self._site_out(episode) is not None)

    def _alert(self, episode: Episode, listed: ListedRule) -> Alert | None:
        rule, site_out = self._rules[listed.id], self._site_out(episode)
        symptoms, by_default = self._graded(episode)
        symptoms = symptoms[: 1 if symptoms[0].basis == Basis.OUTAGES.key else SYMPTOMS_QUOTED]
        is_current = episode.ongoing or self._is_delayed
        if episode.outage and episode.ongoing and episode.end < self._last:  # it is back, for now
            by_default = max(by_default, Severity.MINOR)
        elif site_out:
            by_default = Severity.CRITICAL
        if rule.response and rule.response.severity:
            is_wider = site_out or self._outranks_verdict(episode, rule)
            severity = min(rule.response.severity, by_default) if is_wider else rule.response.severity
            severity = severity if is_current else max(severity, Severity.MINOR)
        elif is_current and (by_default < Severity.WARNING or episode.end == self._last or self._is_delayed):
            severity = by_default
        elif not is_current and by_default <= Severity.MAJOR:
            severity = Severity.MINOR if by_default is Severity.CRITICAL else Severity.WARNING
        else:
            return None
        held_back = self._why_held_back(episode, listed, rule, severity)
        if held_back and not episode.ongoing:
            return None
        alert = Alert(
            key=alert_key(episode),
            severity=severity,
            cell=episode.cell,
            since=episode.start,
            text=sentences.alert_text(
                episode,
                symptoms,
                listed,
                self._wide_outage(episode) or site_out,
                out_since=self._out_since.get(episode.cell),
                last=self._last,
                dataset=self.session.dataset,
                kpis=self._kpis,
            ),
            kpi=symptoms[0].kpi,
            until=self.session.dataset.shifted(episode.end, 1),
            subject=str(listed.id),
            # What is still going on comes first, then an outage, then what deviates most.
            stake=(2 * episode.ongoing + episode.downtime + episode.strength / (1 + episode.strength)) / 4,
            basis=Basis.OUTAGES.key if episode.outage else symptoms[0].basis,
            held_back=held_back,
        )
        if not episode.scope:
            return alert
        traffic = sum(self._stakes[cell][1] for cell in self._areas.cells_of(episode) if cell in self._stakes)
        site, stake = name_in(episode.cell) if episode.scope == SITE else None, 1 if episode.ongoing else 0.5
        return replace(alert, cell=None, area=episode.cell, area_site=site, area_traffic=traffic, stake=stake)

    def _graded(self, episode: Episode) -> tuple[list[Symptom], Severity]:
        """The symptoms that it still had at its end, the worst first, and the severity of the worst."""
        length = self.session.dataset.shifted(episode.end, 1) - episode.start
        extent = Extent(episode.duration, length, self.traffic.get(episode.cell, 1))
        lately = self.session.dataset.shifted(episode.end, -1) if episode.ongoing else episode.start

        def severity(symptom: Symptom) -> Severity:
            if symptom.basis == Basis.OUTAGES.key and episode.outage:
                return grading.severity_of_outage(ServiceState[episode.outage.upper()], episode.downtime, extent)
            kpi = self._kpis.get(symptom.kpi, Kpi(symptom.kpi))
            value = symptom.last_value if episode.ongoing else symptom.value
            reference = symptom.reference(latest=episode.ongoing)
            if value is None:
                return Severity.MAJOR if episode.outage else Severity.WARNING
            basis = Basis[(symptom.basis or Basis.SEASONAL.key).upper()]
            reading = Reading(kpi, value, reference, basis, symptom.last_score or 0)
            if episode.scope:
                return grading.severity_of_area(reading, extent, episode.scope, is_holiday=bool(episode.holiday))
            is_expected = episode.holiday and grading.DIP < reading.traffic_left < 1
            # Another detector's flag on a KPI that is inside its band is no evidence of a fault.
            is_inside_band = symptom.last_score is not None and symptom.last_score < 1
            return Severity.WARNING if is_expected or is_inside_band else grading.severity_of_reading(reading, extent)

        current = [symptom for symptom in episode.symptoms if symptom.last >= lately and (symptom.last_score or 1) >= 1]
        graded = [(severity(symptom), symptom) for symptom in current or episode.symptoms]
        graded.sort(key=lambda pair: (pair[0], pair[1].basis != Basis.OUTAGES.key))
        return [symptom for _, symptom in graded], graded[0][0]

    def _site_of(self, cell: str) -> str | None:
        return self._stakes[cell][0] if cell in self._stakes else None

    def _site_out(self, episode: Episode) -> AreaOut | None:
        """The episode's site, if that was out at its end."""
        site = self._site_of(episode.cell)
        if site is None or episode.downtime < SEVERE_DOWNTIME:
            return None
        out = len({other.cell for other in self._severe_by_site[site] if other.start <= episode.end <= other.end})
        if out < grading.SITE_OUT_CELLS:
            return None
        cells = max(self._site_sizes(episode.end).get(site, 0), out)
        return AreaOut(SITE, label_of(SITE, site), out, cells) if grading.is_site_out(out, cells) else None

    @cached_property
    def _severe_by_site(self) -> Mapping[str | None, Sequence[Episode]]:
        by_site = defaultdict(list)
        for episode in (episode for episode in self.episodes if episode.downtime >= SEVERE_DOWNTIME):
            by_site[self._site_of(episode.cell)].append(episode)
        return by_site

    @cached_property
    def _areas(self) -> AreaCells:
        severe = (episode for of_site in self._severe_by_site.values() for episode in of_site)
        out = {episode.cell for episode in severe if episode.end == self._last}
        return AreaCells(self.session, {cell: site for cell, (site, _) in self._stakes.items()}, out)

    @cached_property
    def _out_since(self) -> Mapping[str, datetime]:
        return ongoing_outage_starts(self.session)

    @cached_property
    def _site_sizes(self) -> Callable[[datetime], Mapping[str, int]]:
        return cache(partial(cells_in_service_by_site, self.session))

    @cached_property
    def episodes(self) -> list[Episode]:
        return recent_episodes(self.session)

    @cached_property
    def _listed(self) -> Mapping[int, ListedRule]:
        return {rule.id: rule for rule in all_rules(self.session)}

    @cached_property
    def _rules(self) -> Mapping[int, Rule]:
        return {number: Rule.from_definition(listed.definition) for number, listed in self._listed.items()}

    @cached_property
    def _is_delayed(self) -> bool:
        mining = last_mining(self.session)
        return bool(mining and mining.delayed)

    @cached_property
    def _last(self) -> datetime:
        """The start of the last period that was mined. Later ones may have been loaded since."""
        return checks.last if (checks := last_checks(self.session)) else self.session.dataset.last

    @cached_property
    def _kpis(self) -> Mapping[str, Kpi]:
        return kpis_of(self.session.dataset)

    @cached_property
    def _stakes(self) -> Mapping[str, tuple[str | None, float]]:
        return cell_stakes(self.session)

    @cached_property
    def traffic(self) -> Mapping[str, float]:
        """Each cell's traffic, where 1 is the mean cell's."""
        total = sum(share for _, share in self._stakes.values()) or 1  # a pack has only a part of the network
        return {cell: share / total * len(self._stakes) for cell, (_, share) in self._stakes.items()}


def _with_stored_keys(alerts: Sequence[Alert], stored: Sequence[StoredAlert]) -> Iterator[Alert]:
    """Corrected data can move an episode's start. It is still the fault that somebody has acknowledged."""
    new_keys, stored_keys = {alert.key for alert in alerts}, {old.key for old in stored}
    unclaimed = defaultdict[str | None, list[StoredAlert]](list)
    for old in stored:
        if old.key not in new_keys and not old.subject.startswith(STANDING):
            unclaimed[old.place].append(old)
    for alert in alerts:
        candidates = [] if alert.key in stored_keys else unclaimed[alert.cell or alert.area]
        if same := next((old for old in candidates if _is_same_fault(old, alert)), None):
            candidates.remove(same)
        yield replace(alert, key=same.key) if same else alert


def _is_same_fault(old: StoredAlert, alert: Alert) -> bool:
    overlaps = old.since < (alert.until or old.since) and alert.since < (old.until or alert.since)
    return overlaps and (old.subject == alert.subject or old.kpi == alert.kpi)
