"""Outliers that another tool found."""

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from storage.dumps.layout import names
from storage.dumps.options import ReadOptions
from storage.dumps.plain_tables import read_plain_table
from storage.dumps.remarks import naming_file
from storage.dumps.tidy.objects import as_id
from storage.errors import DumpError
from storage.kpis.datasets import DatasetSession
from storage.workspace.disk import scratch_folder

FLAG = re.compile("(is)?(flag(ged)?|outlier|anomal(y|ous)|label)")
YES, NO = ("1", "-1", "true", "yes", "y"), ("0", "false", "no", "n", "")


def read_flags(path: Path, options: ReadOptions, only_time: datetime | None) -> list[tuple[str, datetime]]:
    """Read the cell and time of each row, unless a column of flags says no. With `only_time`, no times are needed."""
    with naming_file(str(path)), scratch_folder() as scratch:
        table = read_plain_table(path, Path(scratch), options)
        cell, *time = table.columns({"cell": names.CELL} | ({} if only_time else {"time": [names.TIME]}))
        times = [only_time] * len(table.rows) if only_time else table.times(time, options)[0]
        column = names.first_match([FLAG], dict(enumerate(table.header)))
        words = ["1" if column is None else fields[column].lower().removesuffix(".0") for _, fields in table.rows]
        for (line, _), word in zip(table.rows, words, strict=True):
            if word not in (*YES, *NO):
                raise DumpError(f"'{word[:40]}' on line {line} is not a flag. Write 1 for an outlier, and 0 for none.")
        yes = ("-1",) if "-1" in words else YES  # scikit-learn writes -1 for an outlier and 1 for none
        cells = [as_id(fields[cell]) for _, fields in table.rows]
        return [(name, when) for name, when, word in zip(cells, times, words, strict=True) if word in yes]


def save_flags(session: DatasetSession, flags: Sequence[tuple[str, datetime]], *, replace: bool) -> None:
    """Add these cells and times to the imported flags, or `replace` those."""
    if replace:
        session.execute("DELETE FROM imported_flags WHERE dataset = $dataset")
    cells, times = [cell for cell, _ in flags], [time for _, time in flags]
    session.create_temp_table("incoming", cell=("VARCHAR", cells), time=("TIMESTAMP", times))
    session.execute(
        """INSERT INTO imported_flags (dataset, cell, time)
           SELECT $dataset, cell, time FROM incoming EXCEPT SELECT dataset, cell, time FROM imported_flags"""
    )


def imported_flags(session: DatasetSession) -> list[tuple[str, datetime]]:
    """The cell and time of each imported outlier."""
    return session.tuples("SELECT cell, time FROM imported_flags WHERE dataset = $dataset")
