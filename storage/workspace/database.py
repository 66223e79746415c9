"""DuckDB connections, and the few ways in which they are used."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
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

_idle_instances: list[Connection] = []


def connect(path: Path | None = None, *, read_only: bool = False) -> Connection:
    """Open a database file, or one in memory."""
    connection = duckdb.connect(str(path or ":memory:"), read_only=read_only, config=SETTINGS)
    connection.execute("SET enable_progress_bar = false")
    return connection


@contextmanager
def attached(path: Path | None, *, spill: Path, read_only: bool = False) -> Iterator[Connection]:
    """Open a database file, or one in memory, for a short while. What exceeds its memory goes to the folder `spill`.

    Starting DuckDB takes far longer than that, so an instance is reused. Set no global option but `memory_limit`.
    """
    try:
        instance = _idle_instances.pop()
    except IndexError:
        instance = connect()
        instance.execute("SET enable_external_file_cache = false")  # it would hold memory while idle
    with ExitStack() as unless_reused:
        unless_reused.callback(instance.close)
        with closing(instance.cursor()) as connection:
            source, mode = literal(path or ":memory:"), "READ_ONLY" if read_only else "READ_WRITE"
            connection.execute(f"SET temp_directory = {literal(spill)}; SET enable_progress_bar = false")
            connection.execute(f"ATTACH {source} AS workspace (TYPE duckdb, {mode}); USE workspace")
            yield connection
        # Detaching checkpoints. If that fails, as on a full disk, what was committed is safe in the write-ahead log.
        # An instance that has spilled cannot change its folder, so it too is closed.
        with suppress(duckdb.Error):
            instance.execute("DETACH workspace; SET temp_directory = ''; RESET memory_limit")
            unless_reused.pop_all()
            _idle_instances.append(instance)


def identifier(name: str) -> str:
    """Quote the name of a table or column for SQL."""
    return '"' + name.replace('"', '""') + '"'


def literal(text: str | Path) -> str:
    """Quote a text for the few places, such as COPY's target, where DuckDB takes no parameter."""
    return "'" + str(text).replace("'", "''") + "'"


def read_parquet_sql(*files: Path) -> str:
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
        """Run statements that give no rows."""
        self._run(sql, parameters)

    def records(self, make: Callable[..., Row], sql: str, **parameters: object) -> list[Row]:
        """Each row as `make(**columns)`, usually a dataclass whose fields have the columns' names."""
        result = self._run(sql, parameters)
        names = [column[0] for column in result.description]
        return [make(**dict(zip(names, row, strict=True))) for row in result.fetchall()]

    def record(self, make: Callable[..., Row], sql: str, **parameters: object) -> Row | None:
        """The first of `records`, if there is one."""
        return next(iter(self.records(make, sql, **parameters)), None)

    def tuples(self, sql: str, **parameters: object) -> list[tuple[Any, ...]]:
        """The rows, for a query that names its few columns."""
        return self._run(sql, parameters).fetchall()

    def column(self, sql: str, **parameters: object) -> list[Any]:
        """The values of a query's only column."""
        return [value for (value,) in self.tuples(sql, **parameters)]

    def value(self, sql: str, **parameters: object) -> Any:
        """The first value of a query's only column, or None."""
        return next(iter(self.column(sql, **parameters)), None)

    def frame(self, sql: str, **parameters: object) -> "pd.DataFrame":
        """The rows as a pandas frame."""
        return self._run(sql, parameters).df()

    def create_temp_table(self, table: str, **columns: tuple[str, Sequence[object]]) -> None:
        """Make a temporary table from each column's type and values. Passing them as JSON is by far the fastest."""
        unpacked = (f"""unnest(from_json(${name}, '["{kind}"]')) AS "{name}\"""" for name, (kind, _) in columns.items())
        packed = {name: json.dumps(list(values), default=str) for name, (_, values) in columns.items()}
        self.execute(f"CREATE OR REPLACE TEMP TABLE {table} AS SELECT {', '.join(unpacked)}", **packed)

    def _run(self, sql: str, parameters: dict[str, object]) -> Connection:
        return self.connection.execute(sql, parameters)
