"""Screen 5: rules, the episodes of one, and an episode's plots (the paper's figure 6)."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from rich.text import Text
from textual import on
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Vertical

from analytics import wording
from analytics.triage.alert import Severity
from console.jobs.kpis import kpis_of
from console.jobs.rules.alerts import appraise, undo
from console.jobs.rules.words import progress_text, standing_text, symptoms_text
from console.screens.kpi_chart import kpi_chart
from console.screens.page import Page, Target
from console.widgets.chart import Band, Chart
from console.widgets.dialogs import Dialog, Reading
from console.widgets.label import Label, severity_label
from console.widgets.plot import Plot
from console.widgets.table import Column, Table
from storage.datasets import Dataset
from storage.rules import Episode, Rule, all_rules, episodes_of, usual_band
from storage.workspace import Workspace


class SeverityDialog(Dialog[Severity]):
    BINDINGS = [Binding(str(severity.value), f"choose({severity.value})", show=False) for severity in Severity]

    def __init__(self, rule: Rule) -> None:
        super().__init__()
        self._rule = rule

    def compose(self) -> ComposeResult:
        choices = (Text.assemble((str(severity.value), "bold"), f" {severity.name.lower()}") for severity in Severity)
        with Vertical():
            yield Label(f"Severity of rule {self._rule.id}: {self._rule.sentence}", classes="title")
            yield Label(Text("   ").join([*choices, Text.assemble(("Esc", "bold"), " cancel")]))

    def action_choose(self, severity: int) -> None:
        self.dismiss(Severity(severity))


class RulesPage(Page):
    NAME = "rules"
    DEFAULT_CSS = """
    RulesPage #rules { height: 6fr; }
    RulesPage #episodes { height: 5fr; }
    RulesPage Plot { height: 9fr; }
    """
    BINDINGS = [
        Binding("s", "severity", "severity", tooltip="Give this rule's alerts a severity, and move on"),
        Binding("w", "whitelist", "whitelist", tooltip="Raise no alerts for this rule, and move on"),
        Binding("u", "undo", "undo", tooltip="Take back the last verdict"),
        Binding("enter", "go_in", "episodes", tooltip="Step through this rule's episodes"),
        Binding("tab", "next_table", "Move to the other table", show=False),
        Binding("escape", "come_out", "back", tooltip="Go back"),
        Binding("right", "step_kpi(1)", "next KPI", tooltip="Plot the episode's next unusual KPI"),
        Binding("left", "step_kpi(-1)", "Plot the episode's previous unusual KPI", show=False),
        Binding("c", "cell", "cell", tooltip="Plot any KPI of the episode's cell"),
        Binding("i", "details", "details", tooltip="Show the episode's numbers, and how it was found"),
    ]

    def body(self) -> ComposeResult:
        self._rules: Sequence[Rule] = ()
        self._opening = self.target
        self._kpi_step = 0
        self._listed_rule: int | None = None
        self.rules = Table[Rule](
            [
                Column("Rule", lambda rule: str(rule.id), right=True),
                Column("Verdict", _verdict),
                Column("Episodes", lambda rule: f"{rule.episodes:,}", right=True),
                Column("Now", lambda rule: f"{rule.ongoing:,}" if rule.ongoing else "", right=True),
                Column("What happens", lambda rule: rule.sentence, widest=None),
            ],
            key=lambda rule: rule.id,
            id="rules",
        )
        self.episodes = Table[Episode](
            [
                Column("Cell", lambda episode: episode.cell, widest=16),
                Column("Start", self._start, right=True),
                Column("For", self._length),
                Column("What was seen", lambda episode: symptoms_text(episode.symptoms, self._kpis), widest=None),
            ],
            key=lambda episode: (episode.cell, episode.start),
            empty="No episodes.",
            id="episodes",
        ).add_class("divided")
        yield Label(id="progress", classes="line")
        yield self.rules
        yield self.episodes
        yield Plot()

    def reload(self) -> None:
        self._kpis = kpis_of(self.dataset)
        subject = self._opening.subject if self._opening else ""
        self.read(all_rules, partial(self._show_rules, at=int(subject) if subject else None), part="rules")

    def _show_rules(self, rules: Sequence[Rule], at: int | None = None) -> None:
        self._rules = rules
        self.query_one("#progress", Label).show(Text(progress_text(rules), "bold") if rules else self.analysis.headline)
        self.rules.show(rules, at)

    @on(Table.Moved, "#rules")
    def list_episodes(self) -> None:
        if rule := self.rules.current:
            self.read(partial(episodes_of, rule=rule.id), self._show_episodes, part="episodes", settle=True)
        else:
            self.fetch(list, self._show_episodes, part="episodes")

    def _show_episodes(self, episodes: Sequence[Episode]) -> None:
        """A rule opens on its latest episode, or on that of the alert's cell."""
        at, rule = None, episodes[0].rule if episodes else None
        if episodes and rule != self._listed_rule:
            cell = self._opening.cell if self._opening else None
            first = next((episode for episode in episodes if episode.cell == cell), episodes[0])
            at, self._kpi_step = (first.cell, first.start), 0
        self._opening, self._listed_rule = None, rule
        self.episodes.show(episodes, at)

    @on(Table.Moved, "#episodes")
    def plot_episode(self) -> None:
        plot = self.query_one(Plot)
        if episode := self.episodes.current:
            place = self._kpi_step % len(episode.symptoms)
            read = partial(_episode_chart, self.host.workspace, self.dataset, episode, place)
            self.fetch(read, plot.show, part="plot", settle=True)
        else:
            self.fetch(str, plot.show, part="plot")
        self.refresh_bindings()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        episode, inside = self.episodes.current, self.focused is self.episodes
        if action == "come_out":
            return inside or self.target is not None
        possible = {
            "go_in": not inside and episode is not None,
            "step_kpi": episode is not None and len(episode.symptoms) > 1,
        }
        return possible.get(action, True) and super().check_action(action, parameters)

    def action_go_in(self) -> None:
        self.set_focus(self.episodes)

    def action_come_out(self) -> None:
        if self.focused is self.episodes:
            self.set_focus(self.rules)
        else:
            self.action_back()

    def action_step_kpi(self, step: int) -> None:
        self._kpi_step += step
        self.plot_episode()

    def action_cell(self) -> None:
        if episode := self.episodes.current:
            kpi = episode.symptoms[self._kpi_step % len(episode.symptoms)].kpi
            self.host.open_page("cells", Target(episode.cell, kpi))

    def action_details(self) -> None:
        parts = [self.analysis.headline, self.analysis.chose]
        if (rule := self.rules.current) and (episode := self.episodes.current):
            cells = wording.count(rule.cells, "cell")
            parts[:1] = [
                f"{standing_text(rule)} Every other group of KPIs is as usual. "
                f"{wording.count(rule.episodes, 'episode')} on {cells}.",
                f"{episode.cell} from {self._start(episode)}, for {self._length(episode)}: "
                f"{symptoms_text(episode.symptoms, self._kpis)}. "
                f"It strays {episode.strength:.1f} times as far as the usual band reaches.",
            ]
        self.app.push_screen(Reading("Rules", "\n\n".join(parts)))

    def action_severity(self) -> None:
        def assign(rule: Rule, severity: Severity | None) -> None:
            if severity is not None:
                self._decide(rule, severity)

        if rule := self.rules.current:
            self.app.push_screen(SeverityDialog(rule), partial(assign, rule))

    def action_whitelist(self) -> None:
        if rule := self.rules.current:
            self._decide(rule, None)

    def _decide(self, rule: Rule, severity: Severity | None) -> None:
        """Moves on before the verdict is on disk, so that a quick next key meets the next rule."""
        decided, rows = replace(rule, appraised=True, severity=severity), self.rules.rows
        place = next((index for index, row in enumerate(rows) if row.id == rule.id), 0)
        following = next((row for row in (*rows[place + 1 :], *rows[:place]) if not row.appraised), rule)
        self._show_rules([decided if one.id == rule.id else one for one in self._rules], following.id)
        self.set_focus(self.rules)
        self.write(partial(appraise, rule=rule.id, severity=severity), lambda _: self.say(standing_text(decided)))

    def action_undo(self) -> None:
        def return_to(rule: int | None) -> None:
            self.rules.show(self._rules, rule)
            self.say("There is no verdict to undo." if rule is None else f"Took back the last verdict on rule {rule}.")

        self.write(undo, return_to)

    def _start(self, episode: Episode) -> str:
        return wording.moment(episode.start, self.dataset.period, year=episode.start.year != self.dataset.last.year)

    def _length(self, episode: Episode) -> str:
        length = wording.duration(episode.end + self.dataset.period - episode.start)
        return f"{length} so far" if episode.ongoing else length


def _verdict(rule: Rule) -> Text:
    if rule.severity is not None:
        return severity_label(rule.severity)
    return Text("whitelist" if rule.whitelisted else "-", "dim")


def _episode_chart(workspace: Workspace, dataset: Dataset, episode: Episode, place: int) -> Chart | str:
    kpi, period = episode.symptoms[place].kpi, dataset.period
    with workspace.reading() as session:
        band = usual_band(session, dataset, episode, kpi)
    if band is None:
        return "A new analysis has replaced this episode."
    times = [band.start + step * period for step in range(len(band.low))]
    marks = (episode.start - period / 2, episode.end + period / 2)
    chart = kpi_chart(workspace, dataset, episode.cell, kpi, band.start, times[-1] + period, marks)
    among = f"  {place + 1} of {len(episode.symptoms)}" if len(episode.symptoms) > 1 else ""
    usual = Band("usual", times, *(_cropped(edge, chart.lines[0].y) for edge in (band.low, band.high)))
    return replace(chart, title=chart.title + among, band=usual, limit=None, marks_label="episode")


def _cropped(edge: Sequence[float | None], curve: Sequence[float | None]) -> list[float | None]:
    """The band's edge, kept near the curve. A noisy hour's band can be so wide that it would flatten the plot."""
    known = [value for value in curve if value is not None]
    margin = (max(known) - min(known)) / 4 if known else 0
    if not margin:
        return list(edge)
    return [None if value is None else min(max(value, min(known) - margin), max(known) + margin) for value in edge]
