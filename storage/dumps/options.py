"""What a user can say about a file, where the file itself leaves room for doubt."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ReadOptions:
    time: str | None = None
    cell: str | None = None
    date_order: str | None = None
    """dmy, mdy or ymd."""
