"""The history of loads. Undoing one only hides it, so it can be restored."""

from dataclasses import dataclass
from datetime import datetime

from storage.errors import StorageError
from storage.kpis.cells import rebuild_cells
from storage.kpis.datasets import DatasetSession, all_datasets
from storage.workspace import Workspace
from storage.workspace.database import Session


@dataclass(frozen=True)
class Load:
    """A past load. If it added to several datasets, `dataset` is that of the cells."""

    id: int
    source: str
    loaded_at: datetime
    undone: bool
    report: str
    compacted: bool
    dataset: str
    rows: int
    first: datetime
    last: datetime

    JSON_FIELDS = ("id", "source", "loaded_at", "undone", "report", "compacted", "dataset", "rows", "first", "last")


def all_loads(session: Session) -> list[Load]:
    """The loads, the latest first. Of those that were compacted together, the last stands for all."""
    return session.records(
        Load,
        """SELECT loads.id, source, loaded_at, undone, report, compacted, arg_max(name, parts.id) AS dataset,
                  sum(row_count)::BIGINT AS rows, min(first_time) AS first, max(last_time) AS last
           FROM loads JOIN parts ON load = loads.id JOIN datasets ON datasets.id = parts.dataset
           GROUP BY ALL ORDER BY loads.id DESC""",
    )


def last_loaded_at(session: DatasetSession) -> datetime:
    """When the dataset's latest period was loaded."""
    return session.value(
        """SELECT arg_max(loaded_at, last_time) FROM loads JOIN parts ON load = loads.id
           WHERE dataset = $dataset AND NOT undone"""
    )


def set_undone(session: Session, workspace: Workspace, id: int | None, *, undone: bool) -> Load:
    """Undo or restore a load. With no `id`, it is the latest that is not yet in that state."""
    wanted = (load for load in all_loads(session) if load.id == id or (id is None and load.undone != undone))
    load = next(wanted, None)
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
    for dataset_id in touched:
        dataset = now.get(dataset_id)
        if dataset and dataset_id not in before and any(other.name == dataset.name for other in before.values()):
            free_name = f"{dataset.name}-load{load.id}"
            session.execute("UPDATE datasets SET name = $name WHERE id = $id", name=free_name, id=dataset_id)
        if dataset and len({part.granularity for part in dataset.files if part.granularity.settled}) > 1:
            raise StorageError(f"Load {load.id} has a different period from later loads. Load its file again.")
        rebuild_cells(session, workspace, dataset_id, dataset)
    return load
