"""The rows of a query, fetched a page at a time, so that 100,000 scroll like 100."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import Any, Generic, Self, TypeVar, overload

from storage.workspace.database import Session, literal

Row = TypeVar("Row")

PAGE = 200
_numbers = count()


@dataclass(frozen=True, eq=False)
class Pages(Sequence[Row], Generic[Row]):
    """The rows are kept in a database in memory, so turning a page takes no turn at the workspace."""

    session: Session
    table: str
    make: Callable[..., Row]
    length: int
    _fetched: dict[int, list[Row]] = field(default_factory=dict)

    @classmethod
    def of(cls, session: Session, make: Callable[..., Row], sql: str) -> Self:
        """`sql` gives the rows in order. Its last two columns are `key`, and `words`: what a filter looks through."""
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
        places = range(self.length)[index]
        if isinstance(places, range):
            return [self[place] for place in places]
        page, row = divmod(places, PAGE)
        if page not in self._fetched:
            if len(self._fetched) > 4:
                self._fetched.clear()
            self._fetched[page] = self._rows(f"rowid >= {page * PAGE} AND rowid < {(page + 1) * PAGE}")
        return self._fetched[page][row]

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows("true"))

    def place_of(self, key: object) -> int | None:
        place: int | None = self.session.value(f"SELECT min(rowid) FROM {self.table} WHERE key = {literal(str(key))}")
        return place

    def holding(self, words: Sequence[str]) -> Self:
        tests = " AND ".join(f"contains(lower(words), {literal(word.lower())})" for word in words)
        return self.of(self.session, self.make, f"FROM {self.table} WHERE {tests} ORDER BY rowid")

    def _rows(self, where: str) -> list[Row]:
        return self.session.rows(
            self.make, f"SELECT * EXCLUDE (key, words) FROM {self.table} WHERE {where} ORDER BY rowid"
        )
