"""Run a user's query on a copy of the tables, in a database that can write nothing and reach nothing else."""

import re
import threading
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import duckdb

from storage.errors import StorageError
from storage.export.tables import ResultTable, result_sql
from storage.kpis.cells import attribute_names, cell_attributes
from storage.kpis.datasets import Dataset
from storage.kpis.rows import merged_rows_sql
from storage.workspace import Workspace
from storage.workspace.database import Session, connect, identifier, literal

BASE_TABLES = ("kpis", "cells", "loads")
TIMEOUT_SECONDS = 120
MEMORY_LIMIT = "1GB"


@dataclass(frozen=True)
class QueryResult:
    """The first rows of a query's result, as text. `is_cut` says that there are more."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str | None]]
    is_cut: bool

    JSON_FIELDS = ("columns", "rows", "is_cut")


def run_query(
    workspace: Workspace, dataset: Dataset, query: str, results: Mapping[str, ResultTable], max_rows: int
) -> QueryResult:
    """Run one query that reads the base tables or these results, and give its first rows."""
    names = ", ".join([*BASE_TABLES, *results])
    with closing(connect()) as connection:
        timer = threading.Timer(TIMEOUT_SECONDS, connection.interrupt)
        try:
            statements = connection.extract_statements(query)
            if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
                raise StorageError("Only one query that reads can be run: SELECT, FROM, DESCRIBE or SUMMARIZE.")
            _prepare_sandbox(Session(connection), workspace, dataset, query, results)
            timer.start()
            result = connection.sql(query)
            rows = result.project("COLUMNS(*)::VARCHAR").limit(max_rows + 1).fetchall()
            return QueryResult(result.columns, rows[:max_rows], is_cut=len(rows) > max_rows)
        except duckdb.InterruptException as error:
            raise StorageError(f"The query was stopped after {TIMEOUT_SECONDS} seconds. Ask for less.") from error
        except duckdb.PermissionException as error:
            raise StorageError(f"A query can read only these tables: {names}.") from error
        except duckdb.Error as error:
            lines = [line for line in str(error).split("\n\n")[0].splitlines() if line][:2]
            listed = [f"The tables are: {names}."] if "Table with name" in lines[0] else lines[1:]
            raise StorageError("\n".join([lines[0], *listed])) from error
        finally:
            timer.cancel()


def _prepare_sandbox(
    session: Session, workspace: Workspace, dataset: Dataset, query: str, results: Mapping[str, ResultTable]
) -> None:
    """Copy in the tables that the query names, then lock the database down."""
    wanted = [name for name in (*BASE_TABLES, *results) if re.search(rf"\b({name}|tables)\b", query, re.IGNORECASE)]
    kpis = list(dataset.kpis)
    columns = ", ".join(f"v{index} AS {identifier(name)}" for index, name in enumerate(kpis))
    rows = merged_rows_sql(workspace, dataset.files, kpis, with_suspect=True)
    session.execute(f"CREATE VIEW kpis AS SELECT time, cell, {columns}, suspect FROM ({rows})")
    copies: dict[str, Any] = {}
    with dataset.reading(workspace) as stored:
        for name in wanted:
            if name in results:
                copies[name] = stored.connection.sql(result_sql(stored, results[name])).to_arrow_table()
            elif name == "loads":
                copies[name] = stored.connection.sql("FROM loads").to_arrow_table()
        by_cell = cell_attributes(stored) if "cells" in wanted else {}
    for name, table in copies.items():
        session.connection.register(name, table)
    attributes = attribute_names(by_cell)
    values = {f"a{i}": ("VARCHAR", [cell.get(name) for cell in by_cell.values()]) for i, name in enumerate(attributes)}
    session.create_temp_table("described", cell=("VARCHAR", list(by_cell)), **values)
    named = "".join(f", a{index} AS {identifier(name)}" for index, name in enumerate(attributes))
    files = ", ".join(literal(file.path_in(workspace)) for file in dataset.files)
    session.execute(
        f"""CREATE TABLE cells AS SELECT cell{named} FROM described; DROP TABLE described;
            SET memory_limit = '{MEMORY_LIMIT}'; SET temp_directory = ''; SET python_enable_replacements = false;
            SET allowed_paths = [{files}]; SET enable_external_access = false; SET lock_configuration = true"""
    )
