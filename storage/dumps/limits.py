"""Bounds on what one load may ask of the machine. Each is far above real use."""

from storage.errors import DumpError

MOST_FILES = 1_000_000
MOST_COLUMNS = 10_000
MOST_LAYOUTS = 5_000
MOST_PERIODS = 2_000_000
LONGEST_LINE = 4 << 20
LARGEST_FILE = 200 << 30
LARGEST_IN_MEMORY = 1 << 30
"""For what cannot be streamed: a workbook, unpacked."""
MOST_SHEET_CELLS = 100_000_000
DEEPEST_ARCHIVE = 4
DEEPEST_RECORD = 8
MOST_EXPANSION = 400
ANY_EXPANSION_UP_TO = 64 << 20

TOLERATED_SHARE = 0.05
"""Unreadable rows or values up to this share are skipped and reported. More means that the file is misunderstood."""


def check(amount: int, limit: int, what: str) -> None:
    """Refuse the file if it has more than `limit` of `what`."""
    if amount > limit:
        raise DumpError(f"it has more than {limit:,} {what}, which is the limit. Split it, or export less.")
