"""The rows of a query, fetched a page at a time, so that 100,000 scroll like 100."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any, Generic, Self, TypeVar, overload

from storage.workspace.database import Session, literal

Row = TypeVar("Row")

PAGE_SIZE = 200
_numbers = count()


@dataclass(frozen=True, eq=False)
class Pages(Sequence[Row], Generic[Row]):
    """A query's rows as a sequence. They are kept in a database in memory, so paging needs no workspace lock."""

    session: Session
    table: str
    make: Callable[..., Row]
    length: int
    _fetched: dict[int, list[Row]] = field(default_factory=dict)

    @classmethod
    def of(cls, session: Session, make: Callable[..., Row], sql: str) -> Self:
        """Run `sql`, which gives the rows in order: the arguments of `make`, `key`, and `words` for filters."""
        table = f"memory.paged_{next(_numbers)}"
        session.execute(f"CREATE TABLE {table} AS {sql}")
        return cls(session, table, make, session.value(f"SELECT count(*) FROM {table}"))

    def __len__(self) -> int:
        return self.length

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> list[Row]: ...
    def __getitem__(self, index: Any) -> Any:
        selected = range(self.length)[index]
        if isinstance(selected, range):
            return [self[position] for position in selected]
        page, row = divmod(selected, PAGE_SIZE)
        if page not in self._fetched:
            if len(self._fetched) > 4:
                self._fetched.clear()
            self._fetched[page] = self._rows(f"rowid >= {page * PAGE_SIZE} AND rowid < {(page + 1) * PAGE_SIZE}")
        return self._fetched[page][row]

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows("true"))

    def index_of(self, key: object) -> int | None:
        """The index of the row with this key, if there is one."""
        return self.session.value(f"SELECT min(rowid) FROM {self.table} WHERE key = {literal(str(key))}")

    def filtered(self, words: Sequence[str]) -> Self:
        """The rows that contain all these words, in any case."""
        tests = " AND ".join(f"contains(lower(words), {literal(word.lower())})" for word in words)
        return self.of(self.session, self.make, f"FROM {self.table} WHERE {tests} ORDER BY rowid")

    def _rows(self, where: str) -> list[Row]:
        sql = f"SELECT * EXCLUDE (key, words) FROM {self.table} WHERE {where} ORDER BY rowid"
        return self.session.records(self.make, sql)
