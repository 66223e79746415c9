"""Tables as CSV or xlsx, each in a new file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from storage.export.spreadsheets import FORMULA_START, MOST_SHEET_ROWS, save_rows
from storage.kpis.datasets import Dataset, DatasetSession
from storage.kpis.roll_ups import RollUp, rolled_up
from storage.kpis.rows import merged_rows, scanning
from storage.results.analyses import State, analyses_of
from storage.workspace import Workspace
from storage.workspace.database import Session, identifier, literal
from storage.workspace.disk import save_new


@dataclass(frozen=True)
class ResultTable:
    """A table of results that can be exported."""

    sql: str
    """`$dataset` stands for the dataset's id."""
    engine: str | None = None
    """While this engine does not apply to the data, the table is empty, whatever it once found."""


def export_kpis(workspace: Workspace, dataset: Dataset, target: Path) -> None:
    """Write every loaded KPI row."""
    kpis = list(dataset.kpis)
    marks = ["suspect"] if any(part.suspect for part in dataset.parts) else []
    rows = merged_rows(workspace, dataset.parts, kpis, with_suspect=True)
    with scanning() as session:
        sql = f"SELECT * EXCLUDE (fold{'' if marks else ', suspect'}) FROM ({rows}) ORDER BY time, fold, cell"
        _write(session, sql, target, header=["time", "cell", *kpis, *marks])


def export_results(workspace: Workspace, dataset: Dataset, table: ResultTable, target: Path) -> None:
    """Write a table of results. The slow writing is left until the lock is released."""
    with dataset.reading(workspace) as session:
        copy = session.connection.sql(result_sql(session, table)).to_arrow_table()
    with scanning() as session:
        session.connection.register("copied", copy)
        _write(session, "FROM copied", target)


def export_roll_up(workspace: Workspace, dataset: Dataset, roll_up: RollUp, target: Path) -> None:
    with scanning() as session:
        sql = f"{rolled_up(session, workspace, dataset, roll_up)} ORDER BY time, fold, name"
        header = ["time", roll_up.by, *(recipe.name for recipe in roll_up.recipes), "rows"]
        _write(session, f"SELECT * EXCLUDE (fold) FROM ({sql})", target, header)


def result_sql(session: DatasetSession, table: ResultTable) -> str:
    """The table's query for this dataset."""
    sql = table.sql.replace("$dataset", str(session.dataset.id))
    last = analyses_of(session).get(table.engine) if table.engine else None
    return f"FROM ({sql}) LIMIT 0" if last and last.state is State.NOT_APPLICABLE else sql


def _write(session: Session, sql: str, target: Path, header: Sequence[str] = ()) -> None:
    described = session.rows(lambda name, kind, *_: (name, kind), f"DESCRIBE {sql}")
    titles = header or [name for name, _ in described]
    if target.suffix.lower() != ".csv":
        save_rows(target, titles, session.rows(lambda *row: row, f"FROM ({sql}) LIMIT {MOST_SHEET_ROWS + 1}"))
        return
    target = save_new(target, b"")
    columns = ", ".join(
        f"{_as_text(identifier(name)) if kind == 'VARCHAR' else identifier(name)} AS {identifier(_title(title))}"
        for (name, kind), title in zip(described, titles, strict=True)
    )
    try:
        session.execute(
            f"COPY (SELECT {columns} FROM ({sql})) TO {literal(target)} "
            "(FORMAT csv, USE_TMP_FILE false, TIMESTAMPFORMAT '%Y-%m-%dT%H:%M:%S')"
        )
    except BaseException:
        target.unlink(missing_ok=True)  # half a table would pass for a whole one
        raise


def _as_text(column: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the text as a formula."""
    formula = f"{column} <> '' AND contains({literal(FORMULA_START)}, {column}[1])"
    return f"CASE WHEN {formula} AND try_cast({column} AS DOUBLE) IS NULL THEN '''' || {column} ELSE {column} END"


def _title(name: str) -> str:
    return f"'{name}" if name[0] in FORMULA_START else name
