"""One module for each format. Files are told apart by their content, never by their names.

To add a format, write a module in this package and give it a line in `FORMATS`. `json_lines` is a short example.

It implements `read(dump: DumpFile)`, which yields from `storage.dumps.contents`:
- a `Grid` for each table: numbered rows of text, with a row of column names. It interprets nothing, since later steps
  find the header, times, cells and numbers. `Grid.rows` is called again after `read` has ended, so it opens the file
  itself and streams it. `text.TextFile` gives a text file's lines in any encoding.
- or, for XML that says which object and period each counter is for, a `Measurement` for each. Name that module
  `*_xml`: it may then run in another process, where its remarks are lost and no previous loads are known.

It may assume that the file is unpacked, on disk, not empty, and begins as `FORMATS` says. It may trust nothing else:
it bounds what it holds in memory with `limits.check`, and reports what it leaves out with `dump.remarks.skip`.

For a bad file it must raise one of these from `storage.errors`, and never a library's own error:
- `TruncatedError` if the file ends early. The watcher then waits for the rest.
- `NotADumpError` if it holds no KPIs. In a folder or an archive, it is then skipped.
- `DumpError` otherwise. Its message follows "Cannot load FILE: ", and gives the cause, the line and the way out.
"""

import importlib
import re
from collections.abc import Iterator
from dataclasses import dataclass

from storage.dumps.contents import Grid, Measurement
from storage.dumps.formats.encodings import unicode_head
from storage.dumps.options import ReadOptions
from storage.dumps.previous_loads import PreviousLoads
from storage.dumps.remarks import Remarks
from storage.dumps.sources import Source
from storage.errors import NotADumpError

FORMATS = {
    "xlsx": rb"PK\x03\x04",
    "xls": rb"\xd0\xcf\x11\xe0",
    "parquet": rb"PAR1",
    "measurement_xml": rb"(?s)\s*<.{0,8000}?(?<=<|:)(measCollecFile|measDataFile|MeasDataFile|mdc)[\s>]",
    "omes_xml": rb"(?s)\s*<.{0,8000}?(?<=<|:)OMeS[\s>]",
    "json_lines": rb"\s*(\[\s*)?\{",
    "delimited": rb"(?!\s*<[?!a-zA-Z])",
}
"""Each format's module, and a pattern for how its files begin. The first match is used, so `delimited` stays last."""


@dataclass(frozen=True)
class DumpFile:
    """A file with its first bytes, and what else its reader may need."""

    source: Source
    head: bytes
    options: ReadOptions
    previous: PreviousLoads
    remarks: Remarks


def read(
    source: Source, options: ReadOptions, previous: PreviousLoads, remarks: Remarks
) -> Iterator[Grid | Measurement]:
    """Read a file with the module for its format."""
    head = source.head()
    module = importlib.import_module(f"{__name__}.{format_of(head)}")
    return module.read(DumpFile(source, head, options, previous, remarks))


def format_of(head: bytes) -> str:
    """The name of the module that reads files which begin like this."""
    start = unicode_head(head[:20_000])
    if not start.strip() and len(head) < 20_000:
        raise NotADumpError("it is empty.")
    for name, pattern in FORMATS.items():
        if re.match(pattern, start):
            return name
    raise NotADumpError("it is HTML or XML of no known format. If it opens in a spreadsheet, save it as xlsx or CSV.")
