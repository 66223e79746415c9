"""Tables as CSV."""

import importlib
from collections.abc import Sequence
from pathlib import Path

from storage.database import Session, identifier, literal
from storage.datasets import Dataset
from storage.kpi_rows import merged_rows, scanning
from storage.workspace import Workspace

# Each of these modules of storage has the table's query in its EXPORTS.
RESULT_TABLES = {
    "forecasts": "drift",
    "hotspots": "hotspots",
    "warnings": "early_warning",
    "episodes": "rules",
    "rules": "rules",
    "alerts": "alerts",
}
TABLES = ("kpis", *RESULT_TABLES)
FORMULA_START = "=+-@\t\r"


def export_csv(workspace: Workspace, dataset: Dataset, table: str, target: Path) -> None:
    if table == "kpis":
        kpis = list(dataset.kpis)
        with scanning() as session:
            sql = f"{merged_rows(workspace, dataset.parts, kpis)} ORDER BY time, cell"
            _write(session, sql, target, header=["time", "cell", *kpis])
    else:
        sql = importlib.import_module(f"storage.{RESULT_TABLES[table]}").EXPORTS[table]
        with workspace.reading() as session:
            _write(session, sql.replace("$dataset", str(dataset.id)), target)


def _write(session: Session, sql: str, target: Path, header: Sequence[str] = ()) -> None:
    described = session.rows(lambda name, kind, *_: (name, kind), f"DESCRIBE {sql}")
    titles = header or [name for name, _ in described]
    columns = ", ".join(
        f"{_as_text(identifier(name)) if kind == 'VARCHAR' else identifier(name)} AS {identifier(_title(title))}"
        for (name, kind), title in zip(described, titles, strict=True)
    )
    session.execute(
        f"COPY (SELECT {columns} FROM ({sql})) TO {literal(target)} (FORMAT csv, TIMESTAMPFORMAT '%Y-%m-%dT%H:%M:%S')"
    )


def _as_text(column: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the text as a formula."""
    formula = f"{column} <> '' AND contains({literal(FORMULA_START)}, {column}[1])"
    return f"CASE WHEN {formula} AND try_cast({column} AS DOUBLE) IS NULL THEN '''' || {column} ELSE {column} END"


def _title(name: str) -> str:
    return f"'{name}" if name[0] in FORMULA_START else name
