"""The rules, the episodes of the marked ones, and the plot of an episode."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from rich.text import Text
from textual import on
from textual.app import ComposeResult
from textual.binding import Binding

from analytics.core import wording
from analytics.rules.config import DETECTORS, REFERENCES, SEASONAL
from analytics.rules.matching import why_it_won
from analytics.rules.rulebook import VERDICTS, WHITELIST, Rule
from analytics.triage.alert import Severity
from console.engines.rules import sentences
from console.engines.rules.actions import delivery
from console.engines.rules.appraisal import Decided, Desk
from console.engines.rules.views.appraisal import Decider, tell
from console.engines.rules.views.evidence import episode_chart
from console.jobs.kpis import kpis_of
from console.screens.options import MenuItem, change_option
from console.screens.page import Page, Target
from console.text import aligned
from console.widgets.dialogs import Question, Reading
from console.widgets.label import Label, severity_label
from console.widgets.plot import Plot
from console.widgets.table import Column, Table
from storage.results.rules.episodes import Episode, episodes_of
from storage.results.rules.outbox import Letter, letters
from storage.results.rules.rulebook import Decision, ListedRule, all_rules, decisions

OPTIONS = (
    MenuItem("Detector", "--detector", DETECTORS),
    MenuItem("Reference", "--reference", REFERENCES),
    MenuItem("Conditions", "--conditions", ["grouped", "per-kpi"]),
    MenuItem("Notification", "--notify", ["eager", "delayed"]),
    MenuItem("Gap within an episode, such as 3h", "--gap"),
    MenuItem("Critical frequency, or 0 for none", "--critical-frequency"),
)
FOR_A_RULE = ("severity", "whitelist", "respond", "split", "combine", "restrict", "approve")


class RulesPage(Page):
    NAME = "rules"
    DEFAULT_CSS = """
    RulesPage #rules { height: 6fr; }
    RulesPage #episodes { height: 5fr; }
    RulesPage Plot { height: 8fr; }
    """
    BINDINGS = [
        Binding(
            "s",
            "severity",
            "severity",
            tooltip="Give this rule, or the marked ones, a severity, and move on",
            id="rules.severity",
        ),
        Binding(
            "w",
            "whitelist",
            "whitelist",
            tooltip="Whitelist this rule, or the marked ones, and move on",
            id="rules.whitelist",
        ),
        Binding(
            "e",
            "respond",
            "response",
            tooltip="Edit the response: name, priority, type, note and actions",
            id="rules.respond",
        ),
        Binding("x", "split", "split", tooltip="Split this rule into parts", id="rules.split"),
        Binding(
            "m",
            "combine",
            "combine",
            tooltip="Combine the marked rules, or this one and its suggested like",
            id="rules.combine",
        ),
        Binding("u", "undo", "undo", tooltip="Take back your last decision", id="rules.undo"),
        Binding("enter", "go_in", "episodes", tooltip="Step through this rule's episodes", id="rules.go_in"),
        Binding("tab", "next_table", "Move to the other table", show=False, id="rules.next_table"),
        Binding("escape", "come_out", "back", tooltip="Go back", id="rules.come_out"),
        Binding("right", "step_kpi(1)", "next KPI", tooltip="Plot the episode's next unusual KPI", id="rules.step_kpi"),
        Binding(
            "left", "step_kpi(-1)", "Plot the episode's previous unusual KPI", show=False, id="rules.step_kpi_back"
        ),
        Binding("a", "restrict", "Add a condition, such as duration > 5", show=False, id="rules.restrict"),
        Binding("U", "redo", "Redo what you took back", show=False, id="rules.redo"),
        Binding("c", "cell", "Open the episode's cell", show=False, id="rules.cell"),
        Binding(
            "i", "details", "Read all about this rule and episode, and why the rule won", show=False, id="rules.details"
        ),
        Binding("h", "history", "Read who decided what", show=False, id="rules.history"),
        Binding("o", "options", "Change the detector, reference or notification", show=False, id="rules.options"),
        Binding("O", "outbox", "See the actions that wait or fail", show=False, id="rules.outbox"),
        Binding("p", "approve", "Approve this rule's actions", show=False, id="rules.approve"),
        Binding("E", "export_rulebook", "Save the rulebook", show=False, id="rules.export_rulebook"),
        Binding("I", "import_rulebook", "Import a rulebook", show=False, id="rules.import_rulebook"),
    ]

    def body(self) -> ComposeResult:
        self._rules: Sequence[ListedRule] = ()
        self._opening = self.target
        self._kpi_step = 0
        self._listed: list[int] = []
        self._go_to = int(self.target.subject) if self.target and self.target.subject else None
        self._decider = Decider(self, self._decided)
        self.rules = Table[ListedRule](
            [
                Column("Rule", lambda rule: str(rule.id), right=True),
                Column("Verdict", _verdict),
                Column("Episodes", _count, right=True),
                Column("Now", lambda rule: f"{rule.ongoing:,}" if rule.ongoing else "", right=True),
                Column("What happens", sentences.title_of, widest=None),
            ],
            key=lambda rule: rule.id,
            id="rules",
            markable=True,
        )
        self.episodes = Table[Episode](
            [
                Column("Cell", lambda episode: episode.cell, widest=16),
                Column("Start", self._start, right=True),
                Column("For", self._length),
                Column("What was seen", self._seen, widest=None),
            ],
            key=lambda episode: (episode.cell, episode.start),
            empty="No episodes.",
            id="episodes",
        ).add_class("divided")
        yield Label(id="progress", classes="line")
        yield self.rules
        yield Label(id="suggestion", classes="line")
        yield self.episodes
        yield Plot()

    def reload(self) -> None:
        self._kpis = kpis_of(self.dataset)
        self.read(all_rules, self._show_rules, part="rules")

    def _show_rules(self, rules: Sequence[ListedRule]) -> None:
        self._rules, at, self._go_to = rules, self._go_to, None
        progress = Text(sentences.progress_text(rules), "bold") if rules else self.analysis.headline
        self.query_one("#progress", Label).show(progress)
        self.rules.show(rules, at)

    @on(Table.Moved, "#rules")
    def list_episodes(self) -> None:
        rule, numbers = self.rules.current, [one.id for one in self.rules.chosen]
        self.query_one("#suggestion", Label).show(
            Text(sentences.suggestion(rule, self._rules) if rule else "", "italic")
        )
        self.read(
            partial(episodes_of, rules=numbers), partial(self._show_episodes, numbers), part="episodes", settle=True
        )

    def _show_episodes(self, numbers: list[int], episodes: Sequence[Episode]) -> None:
        """A rule opens on its latest episode, or on that of the alert's cell."""
        at = None
        if episodes and numbers != self._listed:
            cell = self._opening.cell if self._opening else None
            first = next((episode for episode in episodes if episode.cell == cell), episodes[0])
            at, self._kpi_step = (first.cell, first.start), 0
        self._opening, self._listed = None, numbers
        self.episodes.show(episodes, at)

    @on(Table.Moved, "#episodes")
    def plot_episode(self) -> None:
        plot, options = self.query_one(Plot), self.analysis.options
        if episode := self.episodes.current:
            place = self._kpi_step % len(episode.symptoms)
            is_level = options.get("reference", "measure" in options or SEASONAL) != SEASONAL
            read = partial(episode_chart, self.host.workspace, self.dataset, episode, place, is_level)
            self.fetch(read, plot.show, part="plot", settle=True)
        else:
            self.fetch(str, plot.show, part="plot")
        self.refresh_bindings()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        episode, inside = self.episodes.current, self.focused is self.episodes
        if action == "come_out":
            return inside or self.target is not None or bool(self.rules.marked)
        if action == "options":  # an option may be why the analysis does not apply
            return self.NAME in self.host.status.analyses
        possible = {
            "go_in": not inside and episode is not None,
            "step_kpi": episode is not None and len(episode.symptoms) > 1,
            **dict.fromkeys(FOR_A_RULE, self.rules.current is not None),
        }
        return possible.get(action, True) and super().check_action(action, parameters)

    @property
    def _rule(self) -> ListedRule:
        assert self.rules.current
        return self.rules.current

    def action_go_in(self) -> None:
        self.set_focus(self.episodes)

    def action_come_out(self) -> None:
        if self.focused is self.episodes:
            self.set_focus(self.rules)
        elif self.rules.marked:
            self.rules.clear_marks()
            self.list_episodes()
        else:
            self.action_back()

    def action_step_kpi(self, step: int) -> None:
        self._kpi_step += step
        self.plot_episode()

    def action_cell(self) -> None:
        if episode := self.episodes.current:
            kpi = episode.symptoms[self._kpi_step % len(episode.symptoms)].kpi
            self.host.open_page("cells", Target(episode.cell, kpi, time=episode.start))

    def action_details(self) -> None:
        parts = [self.analysis.headline, self.analysis.chose]
        if rule := self.rules.current:
            parts[:1] = ["\n".join(sentences.rule_lines(rule, self._rules))]
        if episode := self.episodes.current:
            book = {one.id: Rule.from_plain(one.definition) for one in self._rules if one.id in episode.rules}
            losers = [loser for loser in book if loser != episode.rule and episode.rule in book]
            parts.insert(
                1,
                f"{episode.cell} from {self._start(episode)}, for {self._length(episode)}, as a whole: "
                f"{sentences.symptoms_text(episode.symptoms, self._kpis)}. "
                f"It strays {episode.strength:.1f} times as far as the usual band reaches."
                + "".join(
                    f" Rule {episode.rule} wins it over rule {one}: {why_it_won(book, episode.rule, one)}."
                    for one in losers
                ),
            )
        self.app.push_screen(Reading("Rules", "\n\n".join(parts)))

    def action_severity(self) -> None:
        chosen = self.rules.chosen
        about = sentences.title_of(chosen[0]) if len(chosen) == 1 else f"The {len(chosen)} marked rules"
        grades = {str(severity.value): VERDICTS[severity - 1] for severity in Severity}
        self.app.push_screen(
            Question("How severe?", about, grades), lambda verdict: self._give(chosen, verdict) if verdict else None
        )

    def action_whitelist(self) -> None:
        self._give(self.rules.chosen, WHITELIST)

    def _give(self, chosen: Sequence[ListedRule], verdict: str) -> None:
        """Moves on before the verdict is on disk, so that a quick next key meets the next rule."""
        numbers, rows = [rule.id for rule in chosen], self.rules.rows
        place = next((index for index, row in enumerate(rows) if row.id == numbers[-1]), 0)
        waiting = (row.id for row in (*rows[place + 1 :], *rows[:place]) if not row.appraised and row.id not in numbers)
        self._go_to = next(waiting, numbers[-1])
        self.rules.clear_marks()
        self._show_rules([replace(one, verdict=verdict) if one.id in numbers else one for one in self._rules])
        self.set_focus(self.rules)
        Decider(self, partial(tell, self)).decide(lambda desk: desk.assign(numbers, verdict))

    def _decided(self, decided: Decided) -> None:
        self._go_to = next(iter(decided.rules), None)
        self.rules.clear_marks()
        tell(self, decided)

    def action_respond(self) -> None:
        self._decider.respond(self._rule)

    def action_split(self) -> None:
        self._decider.split(self._rule)

    def action_restrict(self) -> None:
        self._decider.restrict(self._rule)

    def action_approve(self) -> None:
        self._decider.approve(self._rule)

    def action_combine(self) -> None:
        numbers = [rule.id for rule in self.rules.marked]
        if len(numbers) < 2:
            other = numbers[0] if numbers else sentences.partner_for(self._rule, self._rules)
            if other in (None, self._rule.id):
                self.say("Mark the rules to combine with Space first.")
                return
            numbers = [other or 0, self._rule.id]
        self._decider.decide(lambda desk: desk.combine(numbers))

    def action_undo(self) -> None:
        self._decider.decide(Desk.undo)

    def action_redo(self) -> None:
        self._decider.decide(Desk.redo)

    def action_export_rulebook(self) -> None:
        self._decider.export_rulebook()

    def action_import_rulebook(self) -> None:
        self._decider.import_rulebook()

    def action_options(self) -> None:
        change_option(self, ["rules", "mine"], OPTIONS)

    def action_history(self) -> None:
        def show(found: list[Decision]) -> None:
            lines = aligned(sentences.HISTORY_TITLES, map(sentences.history_row, reversed(found)))
            self.app.push_screen(Reading("Decisions", "\n".join(lines) if found else "Nothing was decided yet."))

        self.read(decisions, show, part="history")

    def action_outbox(self) -> None:
        def act(answer: str | None) -> None:
            if answer:
                self.host.run_job(["rules", "outbox", f"--{answer}"], lambda said: self.say(said.partition("\n")[0]))

        def show(waiting: list[Letter]) -> None:
            lines = (
                f"{queued} {cell}: {action}\n  {error or 'Not tried yet'} ({tries} tries)"
                for queued, _, tries, cell, action, error in map(delivery.outbox_row, waiting)
            )
            text = "\n".join(lines) or "No action waits."
            self.app.push_screen(Question("The outbox", text, {"s": "send", "d": "drop"} if waiting else {}), act)

        self.read(letters, show, part="outbox")

    def _seen(self, episode: Episode) -> str:
        winner = f"[rule {episode.rule}] " if [episode.rule] != self._listed else ""
        return winner + sentences.symptoms_text(episode.symptoms, self._kpis, latest=episode.ongoing)

    def _start(self, episode: Episode) -> str:
        if episode.start == wording.NO_TIME:
            return "-"
        return wording.moment(episode.start, self.dataset.period, year=episode.start.year != self.dataset.last.year)

    def _length(self, episode: Episode) -> str:
        length = wording.duration(self.dataset.shifted(episode.end, 1) - episode.start)
        return "-" if episode.start == wording.NO_TIME else f"{length} so far" if episode.ongoing else length


def _verdict(rule: ListedRule) -> Text:
    if rule.verdict and not rule.whitelisted:
        return severity_label(Severity[rule.verdict.upper()])
    return Text(rule.verdict or "-", "dim")


def _count(rule: ListedRule) -> str:
    return f"{rule.episodes:,}" + f" of {rule.matches:,}" * (rule.matches != rule.episodes)
