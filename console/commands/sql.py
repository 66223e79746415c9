"""`cellwatch sql`"""

import click

from console.commands.common import json_option, with_dataset
from console.commands.output import report
from console.jobs.exports import RESULT_TABLES, SQL_TABLES
from console.text import printable, table_lines
from storage.export.sql_prompt import run_query
from storage.kpis.datasets import Dataset
from storage.workspace import Workspace


@click.command("sql", epilog=f"The tables are: {', '.join(SQL_TABLES)}.")
@click.argument("query")
@click.option("--limit", type=click.IntRange(1, 1_000_000), default=1000, show_default=True, help="Row limit.")
@json_option
@with_dataset
def command(workspace: Workspace, dataset: Dataset, query: str, limit: int, as_json: bool) -> None:
    """Run a query in DuckDB's SQL. It can only read, and only the dataset's tables."""
    result = run_query(workspace, dataset, query, RESULT_TABLES, limit)
    lines = table_lines(result.columns, ([printable(value or "") for value in row] for row in result.rows))
    report([*lines, *([f"(the first {limit:,} rows: see --limit)"] if result.is_cut else [])], result, as_json)
