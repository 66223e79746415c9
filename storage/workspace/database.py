"""DuckDB connections, and the few ways in which they are used."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import duckdb

if TYPE_CHECKING:
    import pandas as pd

Row = TypeVar("Row")
Connection = duckdb.DuckDBPyConnection

# Left alone, DuckDB downloads extensions, and writes files that only its own version reads.
SETTINGS: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "storage_compatibility_version": "v1.4.0",
}


def connect(path: Path | None = None, *, read_only: bool = False) -> Connection:
    """Open a database file, or one in memory."""
    connection = duckdb.connect(str(path or ":memory:"), read_only=read_only, config=SETTINGS)
    connection.execute("SET enable_progress_bar = false")
    return connection


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str | Path) -> str:
    """For the few places, such as COPY's target, where DuckDB takes no parameter."""
    return "'" + str(text).replace("'", "''") + "'"


def parquet(*files: Path) -> str:
    """SQL that reads these files, whose columns may differ."""
    listed = ", ".join(map(exact_path, files))
    return f"read_parquet([{listed}], hive_partitioning = false, union_by_name = {len(files) > 1})"


def exact_path(path: Path) -> str:
    """A literal for one file. DuckDB's readers would take `*`, `?` and `[` in its name as a pattern."""
    return literal("".join(f"[{char}]" if char in "*?[" else char for char in str(path)))


class Session:
    """A short-lived connection. Parameters are written `$name` in the SQL and passed by keyword."""

    def __init__(self, connection: Connection, folder: Path | None = None) -> None:
        self.connection, self.folder = connection, folder

    def execute(self, sql: str, **parameters: object) -> None:
        self.connection.execute(sql, parameters)

    def rows(self, make: Callable[..., Row], sql: str, **parameters: object) -> list[Row]:
        """Each row as `make(*columns)`, usually a dataclass with its fields in the order of the columns."""
        return [make(*row) for row in self.connection.execute(sql, parameters).fetchall()]

    def row(self, make: Callable[..., Row], sql: str, **parameters: object) -> Row | None:
        return next(iter(self.rows(make, sql, **parameters)), None)

    def column(self, sql: str, **parameters: object) -> list[Any]:
        return self.rows(lambda value: value, sql, **parameters)

    def value(self, sql: str, **parameters: object) -> Any:
        return self.row(lambda value: value, sql, **parameters)

    def frame(self, sql: str, **parameters: object) -> "pd.DataFrame":
        return self.connection.execute(sql, parameters).df()

    def stash(self, table: str, **columns: tuple[str, Sequence[object]]) -> None:
        """Make a temporary table from each column's type and values. They go as JSON, which is far the quickest."""
        unpacked = (f"""unnest(from_json(${name}, '["{kind}"]')) AS "{name}\"""" for name, (kind, _) in columns.items())
        packed = {name: json.dumps(list(values), default=str) for name, (_, values) in columns.items()}
        self.execute(f"CREATE OR REPLACE TEMP TABLE {table} AS SELECT {', '.join(unpacked)}", **packed)

    def replace_rows(self, table: str, dataset: int, frame: "pd.DataFrame") -> None:
        """Make `frame` the dataset's rows of a table. Columns match by name, and NaN becomes NULL."""
        self.execute(f"DELETE FROM {identifier(table)} WHERE dataset = $dataset", dataset=dataset)
        self.add_rows(table, dataset, frame)

    def add_rows(self, table: str, dataset: int, frame: "pd.DataFrame") -> None:
        if len(frame):
            self.connection.register("frame", frame.reset_index(drop=True))
            self.execute(f"INSERT INTO {identifier(table)} BY NAME SELECT $id AS dataset, * FROM frame", id=dataset)
            self.connection.unregister("frame")
