"""The tables that `export` and the SQL prompt offer: the KPIs, each engine's results, and the alerts."""

from console.engines.registry import ENGINES
from storage.export.sql_prompt import BASE_TABLES
from storage.export.tables import ResultTable
from storage.results import alerts, audit, events

RESULT_TABLES = {
    # Rules carry people's verdicts, which outlast the analysis that found them.
    **{
        name: ResultTable(sql, engine.name if name != "rules" else None)
        for engine in ENGINES.values()
        for name, sql in engine.tables.load().items()
    },
    **{name: ResultTable(sql) for name, sql in (alerts.EXPORTS | audit.EXPORTS | events.EXPORTS).items()},
}
TABLES = ("kpis", *RESULT_TABLES)
SQL_TABLES = (*BASE_TABLES, *RESULT_TABLES)
