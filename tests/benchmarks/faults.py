"""The figures of docs/methods/detection.md: the detector beside a z-score and Isolation Forest, on real networks.

python -m tests.benchmarks.faults FILE...                 false alerts a day, and the recall of planted faults
python -m tests.benchmarks.faults FILE --labels EVENTS    precision and recall against a table of cell, start and end

A FILE is an hourly or daily CSV table of `time` (or `date`), `cell`, maybe `site` and `region`, and KPIs.
"""

import argparse
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import IsolationForest

from analytics.catalogue import traffic_kpi
from analytics.core.kpi import Bad, KpiClass, Measure
from analytics.core.wording import DAY, HOUR
from analytics.panel import Panel, observed_mean
from analytics.rules.analysis import analyze
from analytics.rules.areas.scopes import NETWORK, SITE, label_of
from analytics.rules.config import SENSITIVITIES, RulesConfig
from analytics.rules.episodes import collate
from analytics.rules.groups import group_kpis
from analytics.rules.miner import DEFAULT_GAP
from analytics.rules.patterns import DOWN, Pattern
from tests.benchmarks.measuring import print_table

WARM_UP_DAYS, HISTORY_DAYS, FEWEST_DAYS, REFIT_DAYS = 14, 28, 5, 7
USUAL_Z, FOREST_SHARE, LEAST_SPREAD = 3, 0.01, 0.1
FAULTS_EACH, SHARED_RUNS, FEWEST_CELLS, DAILY_LENGTH = 15, 10, 18, 3
CELLWATCH, ANY_GROUP = "cellwatch", "any"
BUSY, ORDINARY = "busy", "ordinary"


@dataclass(frozen=True)
class Kind:
    """A kind of fault. Whoever finds it must say that its `group` is down, which for drops means worse."""

    title: str
    group: str
    depths: tuple[float, ...]
    hours: int = 12
    scope: str | None = None


ACCESS = Kind("Success rate down {} points", "accessibility", (0.3, 0.7, 1.5))
DROPS = Kind("Drops up {} points", "retainability", (0.5, 1, 2))
THROUGHPUT = Kind("Throughput x{}", "throughput", (0.75, 0.5, 0.25))
TRANSPORT = Kind("Transport x{}", "throughput", (0.75, 0.5, 0.25))
CQI = Kind("CQI down {}", "radio quality", (1, 2, 3), hours=24)
TRAFFIC = Kind("Traffic x{}", "load", (0.7, 0.5, 0.25), hours=48)
OF_SITE = Kind("Site's success rate down {}", "accessibility", (0.2, 0.5, 1), scope=SITE)
OF_NETWORK = Kind("Network's success rate down {}", "accessibility", (0.2, 0.5, 1), scope=NETWORK)
KINDS = (ACCESS, DROPS, THROUGHPUT, TRANSPORT, CQI, TRAFFIC, OF_SITE, OF_NETWORK)


@dataclass(frozen=True, eq=False)
class Fault:
    """A planted fault. `place` is BUSY or ORDINARY for a cell, and the label of an area."""

    kind: Kind
    depth: float
    place: str
    rows: np.ndarray
    periods: slice


def read_network(path):
    frame = pd.read_csv(path, dtype={"cell": str, "site": str, "region": str}).rename(columns={"date": "time"})
    frame["time"] = pd.to_datetime(frame["time"])
    return Panel.from_frame(frame, HOUR if frame["time"].dt.hour.any() else DAY)


def first_judged(panel):
    return WARM_UP_DAYS * panel.periods_per_day


# Planting


def kpis_struck(panel, kind):
    """By their meaning in the catalogue. Empty if the network cannot show this kind."""

    def having(*measures):
        return [kpi for kpi in panel.kpis.values() if kpi.measure in measures]

    speeds = having(Measure.THROUGHPUT)
    if kind is TRAFFIC:
        carried = having(Measure.VOLUME, Measure.USERS, Measure.ATTEMPTS, Measure.UTILISATION)
        return [kpi for kpi in carried if kpi.kpi_class is KpiClass.LOAD]
    if kind is TRANSPORT:
        return speeds and speeds + having(Measure.VOLUME)
    if kind is THROUGHPUT:
        return [kpi for kpi in speeds if not kpi.uplink]
    if kind is CQI:
        return [kpi for kpi in having(Measure.QUALITY) if "cqi" in kpi.name.lower()]
    rates = having(Measure.FAILURE_RATE if kind is DROPS else Measure.SUCCESS_RATE)
    return [kpi for kpi in rates if kpi.kpi_class.value == kind.group][-1:]


def with_faults(panel, faults, random):
    values = {name: array.copy() for name, array in panel.values.items()}
    for fault in faults:
        at = fault.rows, fault.periods
        for kpi in kpis_struck(panel, fault.kind):
            old = values[kpi.name][at]
            if fault.kind is CQI:
                new = np.maximum(old - fault.depth, 0)
            elif fault.kind in (THROUGHPUT, TRANSPORT, TRAFFIC):
                new = np.round(old * fault.depth) if kpi.measure is Measure.ATTEMPTS else old * fault.depth
            else:
                share, full = fault.depth / 100, kpi.full_scale or 100
                if kpi.attempts:  # failures are whole, so a small cell may have none
                    attempts = np.nan_to_num(panel[kpi.attempts][at]).astype(int)
                    share = random.binomial(attempts, share) / np.maximum(attempts, 1)
                new = np.clip(old + share * (full if kpi.bad is Bad.HIGH else -full), 0, full)
            values[kpi.name][at] = new
    return replace(panel, values=values)


def length_of(panel, kind):
    return DAILY_LENGTH if panel.period == DAY else kind.hours


def draw_cell_faults(panel, random):
    """The faults of each run. A cell has one to a run, at a time when it carries traffic."""
    cases = [(kind, depth) for kind in KINDS if not kind.scope and kpis_struck(panel, kind) for depth in kind.depths]
    traffic = panel[traffic_kpi(panel.kpis.values()).name]
    busy, ordinary, _ = np.array_split(np.argsort(-np.nan_to_num(observed_mean(traffic)), kind="stable"), 3)
    runs = {}
    for place, cells in ((BUSY, busy), (ORDINARY, ordinary)):
        waiting, run = cases * FAULTS_EACH, 0
        while waiting:
            before = len(waiting)
            for row in random.permutation(cells):
                if not waiting:
                    break
                length = length_of(panel, waiting[-1][0])
                start = random.integers(first_judged(panel), len(panel.times) - length + 1)
                if (traffic[row, start : start + length] > 0).mean() >= 0.9:
                    fault = Fault(*waiting.pop(), place, np.array([row]), slice(start, start + length))
                    runs.setdefault(run, []).append(fault)
            if len(waiting) == before:
                break
            run += 1
    return list(runs.values())


def draw_shared_faults(panel, random):
    """The faults of each run. They take turns, so that no two are under way at once."""
    sites = panel.attributes.groupby("site").indices if "site" in panel.attributes else {}
    sites = [(label_of(SITE, name), rows) for name, rows in sites.items() if 1 < len(rows) < len(panel.cells)]
    areas = {OF_SITE: sites, OF_NETWORK: [(label_of(NETWORK), np.arange(len(panel.cells)))]}
    cases = [(kind, depth) for kind in areas if areas[kind] and kpis_struck(panel, kind) for depth in kind.depths]
    for _ in range(SHARED_RUNS if cases else 0):
        turn, faults = (len(panel.times) - first_judged(panel)) // len(cases), []
        for index, (kind, depth) in zip(random.permutation(len(cases)), cases, strict=True):
            length = length_of(panel, kind)
            start = first_judged(panel) + index * turn + random.integers(max(turn - length - DEFAULT_GAP, 1))
            label, rows = areas[kind][random.integers(len(areas[kind]))]
            faults.append(Fault(kind, depth, label, rows, slice(start, start + length)))
        yield faults


# Detecting. Episodes are a frame of `cell`, and of `start`, `end` and `seen` in periods from the first.


def mined(panel, sensitivity="normal"):
    """Cellwatch's episodes, each with the groups that are `down`."""
    episodes = analyze(panel, RulesConfig(sensitivity=sensitivity)).episodes
    columns = {"start": "start", "end": "end", "seen": "first_seen"}
    sides = [Pattern.from_signature(signature).sides for signature in episodes["signature"]]
    return pd.DataFrame(
        {name: panel.times.get_indexer(episodes[column]) for name, column in columns.items()}
        | {"cell": episodes["cell"].to_numpy(), "down": [[name for name in of if of[name] == DOWN] for of in sides]}
    )


def z_scores(panel, least_spread):
    """By KPI, against the same hour of the earlier days. A KPI of quality that gets better scores 0."""
    scores, per_day = {}, panel.periods_per_day
    for name, kpi in panel.kpis.items():
        padded = np.pad(panel[name].astype(float), ((0, 0), (0, -len(panel.times) % per_day)), constant_values=np.nan)
        days = padded.reshape(len(padded), -1, per_day)
        z = np.zeros(days.shape)
        with np.errstate(invalid="ignore", divide="ignore"):
            for day in range(FEWEST_DAYS, days.shape[1]):
                past = days[:, max(day - HISTORY_DAYS, 0) : day]
                count, mean = np.isfinite(past).sum(axis=1), observed_mean(past, axis=1)
                spread = np.sqrt(np.nansum((past - mean[:, None]) ** 2, axis=1) / (count - 1))
                # A rate may have been perfect at this hour on every day so far.
                spread = np.maximum(spread, least_spread * observed_mean(spread)[:, None])
                z[:, day] = np.where((count >= FEWEST_DAYS) & (spread > 0), (days[:, day] - mean) / spread, 0)
        z = np.nan_to_num(z.reshape(padded.shape)[:, : len(panel.times)])
        if kpi.kpi_class is not KpiClass.LOAD and kpi.bad is not Bad.EITHER:
            z = np.maximum(z, 0) if kpi.bad is Bad.HIGH else np.minimum(z, 0)
        scores[name] = z
    return scores


class Baselines:
    """Scores of cells by periods. The forests are fitted week by week, on the untouched network's earlier days."""

    def __init__(self, panel, least_spread):
        self.groups, self.forests, self.least_spread = group_kpis(panel.kpis.values()), [], least_spread
        features, per_day = np.stack(list(z_scores(panel, least_spread).values()), axis=-1), panel.periods_per_day
        for first in range(first_judged(panel), len(panel.times), REFIT_DAYS * per_day):
            past = features[:, max(first - HISTORY_DAYS * per_day, FEWEST_DAYS * per_day) : first]
            forest = IsolationForest(contamination=FOREST_SHARE, random_state=0).fit(past.reshape(-1, past.shape[-1]))
            self.forests.append((slice(first, first + REFIT_DAYS * per_day), forest))

    def scores(self, panel):
        """By baseline, then by the group that is down. ANY_GROUP has whatever raises an alert."""
        z = z_scores(panel, self.least_spread)
        features = np.stack(list(z.values()), axis=-1)
        isolation = np.full(features.shape[:2], -1.0)
        for periods, forest in self.forests:
            rows = features[:, periods].reshape(-1, len(z))
            isolation[:, periods] = -forest.decision_function(rows).reshape(len(features), -1)
        down = {
            group.name: np.max([-group.sign_of(kpi) * z[kpi.name] for kpi in group.kpis], axis=0)
            for group in self.groups
        }
        return {"z-score": down | {ANY_GROUP: np.abs(features).max(axis=-1)}, "Forest": {ANY_GROUP: isolation}}


def collated(panel, flags):
    runs = collate(flags, DEFAULT_GAP)
    last = runs.last if flags.any() else runs.first
    return pd.DataFrame({"cell": panel.cells[runs.row], "start": runs.first, "end": last, "seen": runs.first})


def judged(panel, episodes):
    return episodes[episodes["seen"] >= first_judged(panel)]


def matched_threshold(panel, scores, alerts):
    """The highest threshold that raises this many alerts, or else the one that raises most."""
    thresholds = np.quantile(scores[:, first_judged(panel) :], 1 - np.geomspace(1e-4, 0.3, 600))
    counts = np.array([(collate(scores > each, DEFAULT_GAP).first >= first_judged(panel)).sum() for each in thresholds])
    return thresholds[np.argmax(counts >= min(alerts, counts.max()))]


class Contest:
    """Cellwatch, and each baseline at its usual threshold and at the one that matches cellwatch's alerts."""

    def __init__(self, panel, least_spread):
        self.panel, self.baselines, self.mined = panel, Baselines(panel, least_spread), mined(panel)
        self.scores, self.settings = self.baselines.scores(panel), {}
        for name, usual in (("z-score", USUAL_Z), ("Forest", 0)):
            matched = matched_threshold(panel, self.scores[name][ANY_GROUP], len(judged(panel, self.mined)))
            self.settings |= {name: (name, usual), f"{name}, matched": (name, matched)}
        self.names = [CELLWATCH, *self.settings]

    def episodes(self, group=ANY_GROUP, results=None):
        """By detector, those in which this group is down. `results` are of a planted network."""
        episodes, scores = results or (self.mined, self.scores)
        found = {CELLWATCH: episodes[np.array([group in (ANY_GROUP, *down) for down in episodes["down"]], bool)]}
        for name, (baseline, threshold) in self.settings.items():
            found[name] = collated(self.panel, scores[baseline].get(group, scores[baseline][ANY_GROUP]) > threshold)
        return found

    def outcomes(self, faults, random):
        """For each fault and detector: the periods until it was found, and whether an alert comes there anyway."""
        planted = with_faults(self.panel, faults, random)
        results, groups = (mined(planted), self.baselines.scores(planted)), {fault.kind.group for fault in faults}
        both = {group: (self.episodes(group), self.episodes(group, results)) for group in groups}
        for fault in faults:
            places = [*self.panel.cells[fault.rows], fault.place]
            for name in self.names:
                old, new = (of[name][of[name]["cell"].isin(places)] for of in both[fault.kind.group])
                first, last = fault.periods.start, fault.periods.stop - 1
                known = {*zip(old["cell"], old["start"], strict=True), *zip(old["cell"], old["seen"], strict=True)}
                finds = [
                    (cell, seen)
                    for cell, start, seen in zip(new["cell"], new["start"], new["seen"], strict=True)
                    if first <= seen <= last and not {(cell, start), (cell, seen)} & known
                ]
                yield {
                    "kind": fault.kind.title,
                    "depth": fault.depth,
                    "place": fault.kind.scope or fault.place,
                    "detector": name,
                    "delay": min((seen - first + 1 for _, seen in finds), default=np.nan),
                    "found": bool(finds),
                    "as_area": any(cell == fault.place for cell, _ in finds),
                    "chance": old["seen"].between(first, last).any(),
                }


# Reporting


def report_alerts(contest):
    panel = contest.panel
    days = len(panel.times) / panel.periods_per_day - WARM_UP_DAYS
    others = {f"{CELLWATCH}, {name}": mined(panel, name) for name in SENSITIVITIES if name != "normal"}
    rates = {name: len(judged(panel, episodes)) / days for name, episodes in (contest.episodes() | others).items()}
    print(f"{len(panel.cells)} cells, {days:.0f} days. The matched z is {contest.settings['z-score, matched'][1]:.1f}.")
    print_table(("", *rates), [("False alerts a day", *(f"{rate:.2f}" for rate in rates.values()))])


def report_recall(contest):
    panel, random = contest.panel, np.random.default_rng(0)
    runs = [*draw_cell_faults(panel, random), *draw_shared_faults(panel, random)]
    outcomes = pd.DataFrame([outcome for faults in runs for outcome in contest.outcomes(faults, random)])
    kinds = [(kind, of) for kind in KINDS if len(of := outcomes[outcomes["kind"] == kind.title])]

    def row(title, parts, column, form="{:.0%}", how="mean"):
        figures = [part.groupby("detector")[column].agg(how) for part in parts]
        texts = ([form.format(of[name]).replace("nan", "-") for of in figures] for name in contest.names)
        return title, *map(" / ".join, texts)

    def by_depth(column, kinds):
        for kind, of in kinds:
            title = kind.title.format(" / ".join(map(str, kind.depths)))
            yield row(title, [of[of["depth"] == depth] for depth in kind.depths], column)

    places = list(outcomes.groupby("place", sort=False))
    shared = [(kind, of) for kind, of in kinds if kind.scope]
    tables = {
        "Recall": [
            *by_depth("found", kinds),
            *(row(f"All {len(of) // len(contest.names)}: {place}", [of], "found") for place, of in places),
        ],
        "Found as the area's own episode": list(by_depth("as_area", shared)),
        "Chance: an alert with nothing planted": [row(place, [of], "chance") for place, of in places],
        "Median periods to detect": [
            row(kind.title.format("N"), [of], "delay", "{:g}", "median") for kind, of in kinds
        ],
    }
    for title, rows in tables.items():
        if rows:
            print()
            print_table((title, *contest.names), rows)


def report_labelled(contest, path):
    """An episode is right, and an event is found, if the two overlap. An event's `end` is exclusive."""
    panel, events, rows = contest.panel, pd.read_csv(path, dtype={"cell": str}, parse_dates=["start", "end"]), []
    events = events.assign(
        first=panel.times.searchsorted(events["start"]), stop=panel.times.searchsorted(events["end"])
    )
    events = events.loc[events["first"] >= first_judged(panel), ["cell", "first", "stop"]]
    for name, episodes in contest.episodes().items():
        alerts = judged(panel, episodes)
        pairs = alerts.reset_index(names="episode").merge(events.reset_index(names="event"))
        pairs = pairs[(pairs["start"] < pairs["stop"]) & (pairs["first"] <= pairs["end"])]
        precision, recall = pairs["episode"].nunique() / max(len(alerts), 1), pairs["event"].nunique() / len(events)
        f1 = 2 * precision * recall / (precision + recall or 1)
        rows.append((name, len(alerts), *(f"{figure:.2f}" for figure in (precision, recall, f1))))
    print_table((f"{len(events)} labelled events", "Episodes", "Precision", "Recall", "F1"), rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
    parser.add_argument("--labels", type=Path, metavar="EVENTS")
    parser.add_argument(
        "--least-spread", type=float, default=LEAST_SPREAD, metavar="SHARE",
        help="The floor on a z-score's standard deviation, as a share of the cell's mean one over the day's hours.",
    )  # fmt: skip
    arguments = parser.parse_args()
    for path in arguments.files:
        print(f"\n## {path.name}\n")
        panel = read_network(path)
        if len(panel.times) < first_judged(panel) + REFIT_DAYS * panel.periods_per_day:
            parser.error(f"{path} is too short. It needs {WARM_UP_DAYS + REFIT_DAYS} days.")
        contest = Contest(panel, arguments.least_spread)
        if arguments.labels:
            report_labelled(contest, arguments.labels)
            continue
        report_alerts(contest)
        if len(panel.cells) >= FEWEST_CELLS and traffic_kpi(panel.kpis.values()):
            report_recall(contest)


if __name__ == "__main__":
    main()
