"""A dataset's cells, and what the dumps and the inventory say of them."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from storage.kpis.datasets import Dataset, DatasetSession
from storage.workspace import Workspace
from storage.workspace.database import Session, read_parquet_sql

if TYPE_CHECKING:
    import pandas as pd

ATTRIBUTES_SQL = """
    WITH direct AS (
        SELECT cell, name, value, 1 AS rank FROM cell_attributes WHERE dataset = $dataset UNION ALL
        SELECT cell, name, value, 3 FROM cells JOIN inventory ON object = cell AND NOT is_site WHERE dataset = $dataset
    ), sites AS (
        SELECT cell, coalesce(arg_max(value, rank), cell) AS site
        FROM cells LEFT JOIN (FROM direct WHERE name = 'site') USING (cell) WHERE dataset = $dataset GROUP BY cell
    )
    SELECT cell, name, arg_max(value, rank) AS value FROM (
        FROM direct UNION ALL SELECT cell, name, value, 2 FROM sites JOIN inventory ON object = site AND is_site
    ) GROUP BY cell, name"""
"""Each cell's attributes. The inventory's row for the cell wins, then its row for the site, then the dumps."""


def cell_attributes(session: DatasetSession) -> dict[str, dict[str, str]]:
    """The attributes of every cell, in order of name."""
    rows = session.tuples(
        f"""SELECT cell, list(name ORDER BY name) FILTER (name IS NOT NULL),
                   list(value ORDER BY name) FILTER (name IS NOT NULL)
            FROM cells LEFT JOIN ({ATTRIBUTES_SQL}) USING (cell) WHERE dataset = $dataset GROUP BY cell ORDER BY cell"""
    )
    return {cell: dict(zip(names or (), values or (), strict=True)) for cell, names, values in rows}


def attribute_by_cell(session: DatasetSession, name: str) -> dict[str, str]:
    """One attribute, of the cells that have it."""
    return dict(session.tuples(f"SELECT cell, value FROM ({ATTRIBUTES_SQL}) WHERE name = $name", name=name))


def attribute_table(session: DatasetSession) -> "pd.DataFrame":
    """As `cell_attributes`, as a frame whose index is the cells."""
    known = session.frame(ATTRIBUTES_SQL).pivot(index="cell", columns="name", values="value")
    cells = session.frame("SELECT cell FROM cells WHERE dataset = $dataset ORDER BY cell")["cell"]
    return known.reindex(cells).rename_axis(columns=None)


def attribute_names(by_cell: Mapping[str, Mapping[str, str]]) -> list[str]:
    """The attributes that any cell has, such as site and region, in order of name."""
    return sorted({name for attributes in by_cell.values() for name in attributes})


def varied_attributes(session: DatasetSession) -> list[str]:
    """The attributes that tell some of the cells from others, in order of name."""
    cells = "(SELECT count(*) FROM cells WHERE dataset = $dataset)"
    return session.column(
        f"""SELECT name FROM ({ATTRIBUTES_SQL}) GROUP BY name
            HAVING min(value) != max(value) OR count(*) < {cells} ORDER BY name"""
    )


def cell_names(session: DatasetSession) -> list[str]:
    """The dataset's cells, in order of name."""
    return session.column("SELECT cell FROM cells WHERE dataset = $dataset ORDER BY cell")


def only_of(session: Session, cells: Sequence[str] | None) -> str:
    """An SQL condition that keeps the rows of these cells, or with None all rows."""
    if cells is None:
        return "true"
    session.create_temp_table("wanted", cell=("VARCHAR", cells))
    return "cell IN (SELECT cell FROM wanted)"


def loaded_cells(session: Session) -> dict[int, dict[str, str]]:
    """By dataset, each cell with its site as the dumps have it, or an empty text."""
    rows = session.tuples(
        """SELECT dataset, list(cell), list(coalesce(value, ''))
           FROM cells LEFT JOIN (FROM cell_attributes WHERE name = 'site') USING (dataset, cell) GROUP BY dataset"""
    )
    return {dataset: dict(zip(cells, sites, strict=True)) for dataset, cells, sites in rows}


def record_cells(
    session: Session, dataset: int, names: Sequence[str], cells: Mapping[str, Sequence[str | None]]
) -> None:
    """Add or update cells. Each comes with its values of the attributes `names`, where None changes nothing."""
    session.create_temp_table("incoming", cell=("VARCHAR", list(cells)), texts=("VARCHAR[]", list(cells.values())))
    new_cells = "SELECT $id, cell FROM incoming EXCEPT SELECT dataset, cell FROM cells"
    session.execute(f"INSERT INTO cells (dataset, cell) {new_cells}", id=dataset)
    session.execute(
        """CREATE OR REPLACE TEMP TABLE changed AS
           FROM (SELECT $id AS dataset, cell, unnest($names::VARCHAR[]) AS name, unnest(texts) AS value FROM incoming)
           WHERE value IS NOT NULL EXCEPT SELECT dataset, cell, name, value FROM cell_attributes""",
        id=dataset,
        names=list(names),
    )
    key = "dataset, cell, name"
    session.execute(f"DELETE FROM cell_attributes WHERE ({key}) IN (SELECT {key} FROM changed)")
    session.execute("INSERT INTO cell_attributes BY NAME FROM changed")


def rebuild_cells(session: Session, workspace: Workspace, dataset: int, now: Dataset | None) -> None:
    """Rebuild a dataset's cells from the files that it has `now`, as after a load is undone or restored."""
    for table in ("cells", "cell_attributes"):
        session.execute(f"DELETE FROM {table} WHERE dataset = $id", id=dataset)
    files = now.files if now else ()
    for names in dict.fromkeys(tuple(file.attributes) for file in files):
        rows = read_parquet_sql(*(file.path_in(workspace) for file in files if tuple(file.attributes) == names))
        latest = ", ".join(f"arg_max(a{index}, (file_index, time))" for index in range(len(names)))
        cells = session.tuples(f"SELECT cell, [{latest}] FROM {rows} GROUP BY cell")
        record_cells(session, dataset, names, dict(cells))
