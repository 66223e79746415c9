"""A dataset's cells, and what the dumps and the inventory say of them."""

from collections.abc import Mapping, Sequence

from storage.kpis.datasets import Dataset, DatasetSession
from storage.workspace import Workspace
from storage.workspace.database import Session, parquet

DESCRIPTIONS = """
    WITH own AS (
        SELECT cell, name, value, 1 AS rank FROM cell_attributes WHERE dataset = $dataset UNION ALL
        SELECT cell, name, value, 3 FROM cells JOIN inventory ON object = cell AND NOT is_site WHERE dataset = $dataset
    ), sites AS (
        SELECT cell, coalesce(arg_max(value, rank), cell) AS site
        FROM cells LEFT JOIN (FROM own WHERE name = 'site') USING (cell) WHERE dataset = $dataset GROUP BY cell
    )
    SELECT cell, name, arg_max(value, rank) AS value FROM (
        FROM own UNION ALL SELECT cell, name, value, 2 FROM sites JOIN inventory ON object = site AND is_site
    ) GROUP BY cell, name"""
"""The inventory's word on a cell counts most, then its word on the cell's site, then the dumps'."""


def cell_attributes(session: DatasetSession, site_of: str | None = None) -> dict[str, dict[str, str]]:
    """Every cell, or those at the site of one, in order of name, with what is known of it."""
    at_site = """cell = $cell OR cell IN (SELECT cell FROM described WHERE name = 'site' AND value IN (
                     SELECT value FROM described WHERE name = 'site' AND cell = $cell))"""
    return dict(
        session.rows(
            lambda cell, names, values: (cell, dict(zip(names or (), values or (), strict=True))),
            f"""WITH described AS ({DESCRIPTIONS})
                SELECT cell, list(name ORDER BY name) FILTER (name IS NOT NULL),
                       list(value ORDER BY name) FILTER (name IS NOT NULL)
                FROM cells LEFT JOIN described USING (cell)
                WHERE dataset = $dataset AND ({at_site if site_of else "true"}) GROUP BY cell ORDER BY cell""",
            **({"cell": site_of} if site_of else {}),
        )
    )


def cell_names(session: DatasetSession) -> list[str]:
    return session.column(f"SELECT cell FROM cells WHERE dataset = {session.dataset.id} ORDER BY cell")


def loaded_cells(session: Session) -> dict[int, dict[str, str]]:
    """By dataset, each cell with its site as the dumps have it, or an empty text."""
    return dict(
        session.rows(
            lambda dataset, cells, sites: (dataset, dict(zip(cells, sites, strict=True))),
            """SELECT dataset, list(cell), list(coalesce(value, ''))
               FROM cells LEFT JOIN (FROM cell_attributes WHERE name = 'site') USING (dataset, cell)
               GROUP BY dataset""",
        )
    )


def record_cells(
    session: Session, dataset: int, names: Sequence[str], cells: Mapping[str, Sequence[str | None]]
) -> None:
    session.stash("incoming", cell=("VARCHAR", list(cells)), said=("VARCHAR[]", list(cells.values())))
    session.execute("INSERT INTO cells SELECT $id, cell FROM incoming EXCEPT FROM cells", id=dataset)
    session.execute(
        """CREATE OR REPLACE TEMP TABLE changed AS
           FROM (SELECT $id AS dataset, cell, unnest($names::VARCHAR[]) AS name, unnest(said) AS value FROM incoming)
           WHERE value IS NOT NULL EXCEPT FROM cell_attributes""",
        id=dataset,
        names=list(names),
    )
    session.execute(
        "DELETE FROM cell_attributes WHERE (dataset, cell, name) IN (SELECT dataset, cell, name FROM changed)"
    )
    session.execute("INSERT INTO cell_attributes FROM changed")


def recount_cells(session: Session, workspace: Workspace, dataset: int, now: Dataset | None) -> None:
    """After a load is undone or restored: from the parts that are `now` in sight."""
    for table in ("cells", "cell_attributes"):
        session.execute(f"DELETE FROM {table} WHERE dataset = $id", id=dataset)
    parts = now.parts if now else ()
    for names in dict.fromkeys(tuple(part.attributes) for part in parts):
        rows = parquet(*(workspace.parts / part.file for part in parts if tuple(part.attributes) == names))
        latest = ", ".join(f"arg_max(a{index}, (file_index, time))" for index in range(len(names)))
        cells = session.rows(lambda *pair: pair, f"SELECT cell, [{latest}] FROM {rows} GROUP BY cell")
        record_cells(session, dataset, names, dict(cells))
