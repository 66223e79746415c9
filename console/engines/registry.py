"""The engines. This is the only place that registers one."""

from console.engines.engine import Engine, Lazy

RULES = Engine(
    name="rules",
    title="Rules",
    config=Lazy("analytics.rules.config:RulesConfig"),
    job=Lazy("console.engines.rules.job:run"),
    tables=Lazy("storage.results.rules:EXPORTS"),
    command_name="rules",
    command=Lazy("console.engines.rules.command:command"),
    screen_key="5",
    screen=Lazy("console.engines.rules.screen:RulesPage"),
)
HOTSPOTS = Engine(
    name="hotspots",
    title="Hot spots",
    config=Lazy("analytics.hotspots.config:HotspotsConfig"),
    job=Lazy("console.engines.hotspots.job:run"),
    tables=Lazy("storage.results.hotspots:EXPORTS"),
    command_name="hotspots",
    command=Lazy("console.engines.hotspots.command:command"),
    screen_key="3",
    screen=Lazy("console.engines.hotspots.screen:HotspotsPage"),
    reads_whole_days=True,
)
DRIFT = Engine(
    name="drift",
    title="Drift",
    config=Lazy("analytics.drift.config:DriftConfig"),
    job=Lazy("console.engines.drift.job:run"),
    tables=Lazy("storage.results.drift:EXPORTS"),
    command_name="drift",
    command=Lazy("console.engines.drift.command:command"),
    screen_key="2",
    screen=Lazy("console.engines.drift.screen:DriftPage"),
    figures=Lazy("console.engines.drift.figures:report_figures"),
    reads_whole_days=True,
)
EARLY_WARNING = Engine(
    name="early_warning",
    title="Warnings",
    config=Lazy("analytics.early_warning.config:EarlyWarningConfig"),
    job=Lazy("console.engines.early_warning.job:run"),
    tables=Lazy("storage.results.early_warning:EXPORTS"),
    command_name="warnings",
    command=Lazy("console.engines.early_warning.command:command"),
    screen_key="4",
    screen=Lazy("console.engines.early_warning.screen:WarningsPage"),
)

ENGINES = {engine.name: engine for engine in (RULES, HOTSPOTS, DRIFT, EARLY_WARNING)}
"""They run in this order, the most urgent and quickest first."""

DATA, ANALYSIS = "data", "analysis"
ALERT_SOURCES = {**{name: engine.title for name, engine in ENGINES.items()}, DATA: "Data", ANALYSIS: "Analysis"}
"""Their titles. `DATA` raises the alerts about the feed, and `ANALYSIS` those about an engine that has failed."""
