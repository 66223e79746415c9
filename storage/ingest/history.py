"""The history of loads. Undoing one only hides it, so it can be restored."""

from dataclasses import dataclass
from datetime import datetime

from storage.errors import StorageError
from storage.kpis.cells import recount_cells
from storage.kpis.datasets import DatasetSession, all_datasets
from storage.workspace import Workspace
from storage.workspace.database import Session


@dataclass(frozen=True)
class Load:
    id: int
    source: str
    loaded_at: datetime
    undone: bool
    report: str
    compacted: bool
    dataset: str
    """Of several, the cells'."""
    rows: int
    first: datetime
    last: datetime

    JSON_FIELDS = ("id", "source", "loaded_at", "undone", "report", "compacted", "dataset", "rows", "first", "last")


def all_loads(session: Session) -> list[Load]:
    """The latest first. Of those that were compacted together, the last stands for all."""
    return session.rows(
        Load,
        """SELECT loads.*, arg_max(name, parts.id), sum(row_count)::BIGINT, min(first_time), max(last_time)
           FROM loads JOIN parts ON load = loads.id JOIN datasets ON datasets.id = dataset
           GROUP BY ALL ORDER BY loads.id DESC""",
    )


def last_loaded_at(session: DatasetSession) -> datetime:
    """When the dataset's latest period came."""
    when: datetime = session.value(
        f"""SELECT arg_max(loaded_at, last_time) FROM loads JOIN parts ON load = loads.id
            WHERE dataset = {session.dataset.id} AND NOT undone"""
    )
    return when


def set_undone(session: Session, workspace: Workspace, id: int | None, *, undone: bool) -> Load:
    """With no `id`, the latest load that is not yet in that state."""
    loads = all_loads(session)
    load = next((one for one in loads if one.id == id or (id is None and one.undone != undone)), None)
    if load is None:
        missing = f"load {id}" if id is not None else f"load to {'undo' if undone else 'restore'}"
        raise StorageError(f"There is no {missing}. 'cellwatch loads' lists them.")
    if load.compacted:
        raise StorageError(f"Load {load.id} has been compacted with others. Load a corrected file instead.")
    if load.undone == undone:
        raise StorageError(f"Load {load.id} is {'undone already' if undone else 'not undone'}.")
    touched = session.column("SELECT DISTINCT dataset FROM parts WHERE load = $id", id=load.id)
    before = {dataset.id: dataset for dataset in all_datasets(session)}
    session.execute("UPDATE loads SET undone = $undone WHERE id = $id", undone=undone, id=load.id)
    now = {dataset.id: dataset for dataset in all_datasets(session)}
    for dataset in touched:
        if dataset in now and dataset not in before and any(one.name == now[dataset].name for one in before.values()):
            session.execute(
                "UPDATE datasets SET name = name || '-load' || $load WHERE id = $id", load=load.id, id=dataset
            )
        if dataset in now and len({part.rhythm for part in now[dataset].parts if part.rhythm.settled}) > 1:
            raise StorageError(f"Load {load.id} has another period than what was loaded since. Load its file again.")
        recount_cells(session, workspace, dataset, now.get(dataset))
    return load
