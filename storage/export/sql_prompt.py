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
from storage.kpis.cells import cell_attributes
from storage.kpis.datasets import Dataset
from storage.kpis.rows import merged_rows
from storage.workspace import Workspace
from storage.workspace.database import Session, connect, identifier, literal

BASE_TABLES = ("kpis", "cells", "loads")
LONGEST_SECONDS = 120
MEMORY_LIMIT = "1GB"


@dataclass(frozen=True)
class Answer:
    columns: Sequence[str]
    rows: Sequence[Sequence[str | None]]
    """As text."""
    is_cut: bool

    JSON_FIELDS = ("columns", "rows", "is_cut")


def ask(
    workspace: Workspace, dataset: Dataset, query: str, results: Mapping[str, ResultTable], most_rows: int
) -> Answer:
    """Run one query that reads the base tables or these results, and give its first rows."""
    names = ", ".join([*BASE_TABLES, *results])
    with closing(connect()) as connection:
        timer = threading.Timer(LONGEST_SECONDS, connection.interrupt)
        try:
            statements = connection.extract_statements(query)
            if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
                raise StorageError("Only one query that reads can be run: SELECT, FROM, DESCRIBE or SUMMARIZE.")
            _furnish(Session(connection), workspace, dataset, query, results)
            timer.start()
            result = connection.sql(query)
            rows = result.project("COLUMNS(*)::VARCHAR").limit(most_rows + 1).fetchall()
            return Answer(result.columns, rows[:most_rows], len(rows) > most_rows)
        except duckdb.InterruptException as error:
            raise StorageError(f"The query was stopped after {LONGEST_SECONDS} seconds. Ask for less.") from error
        except duckdb.PermissionException as error:
            raise StorageError(f"A query can read only these tables: {names}.") from error
        except duckdb.Error as error:
            lines = [line for line in str(error).split("\n\n")[0].splitlines() if line][:2]
            listed = [f"The tables are: {names}."] if "Table with name" in lines[0] else lines[1:]
            raise StorageError("\n".join([lines[0], *listed])) from error
        finally:
            timer.cancel()


def _furnish(
    session: Session, workspace: Workspace, dataset: Dataset, query: str, results: Mapping[str, ResultTable]
) -> None:
    """Only the tables that the query names are copied."""
    wanted = [name for name in (*BASE_TABLES, *results) if re.search(rf"\b({name}|tables)\b", query, re.IGNORECASE)]
    kpis = list(dataset.kpis)
    columns = ", ".join(f"v{index} AS {identifier(name)}" for index, name in enumerate(kpis))
    rows = merged_rows(workspace, dataset.parts, kpis, with_suspect=True)
    session.execute(f"CREATE VIEW kpis AS SELECT time, cell, {columns}, suspect FROM ({rows})")
    copies: dict[str, Any] = {}
    with dataset.reading(workspace) as stored:
        for name in wanted:
            if name in results:
                copies[name] = stored.connection.sql(result_sql(stored, results[name])).to_arrow_table()
            elif name == "loads":
                copies[name] = stored.connection.sql("FROM loads").to_arrow_table()
        described = cell_attributes(stored) if "cells" in wanted else {}
    for name, table in copies.items():
        session.connection.register(name, table)
    attributes = sorted({name for known in described.values() for name in known})
    values = {
        f"a{i}": ("VARCHAR", [known.get(name) for known in described.values()]) for i, name in enumerate(attributes)
    }
    session.stash("described", cell=("VARCHAR", list(described)), **values)
    named = "".join(f", a{index} AS {identifier(name)}" for index, name in enumerate(attributes))
    files = ", ".join(literal(workspace.parts / part.file) for part in dataset.parts)
    session.execute(
        f"""CREATE TABLE cells AS SELECT cell{named} FROM described; DROP TABLE described;
            SET memory_limit = '{MEMORY_LIMIT}'; SET temp_directory = ''; SET python_enable_replacements = false;
            SET allowed_paths = [{files}]; SET enable_external_access = false; SET lock_configuration = true"""
    )
