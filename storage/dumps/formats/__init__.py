"""One reader for each kind of file. Files are told apart by their content, never by their names."""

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
"""A module of this package, with a function `read`, and how its files begin. The first match is used."""


@dataclass(frozen=True)
class DumpFile:
    """A file, and what its reader may need."""

    source: Source
    head: bytes
    options: ReadOptions
    memory: PreviousLoads
    remarks: Remarks


def read(source: Source, options: ReadOptions, memory: PreviousLoads, remarks: Remarks) -> Iterator[Grid | Measurement]:
    head = source.head()
    module = importlib.import_module(f"{__name__}.{format_of(head)}")
    return module.read(DumpFile(source, head, options, memory, remarks))


def format_of(head: bytes) -> str:
    start = unicode_head(head[:20_000])
    if not start.strip() and len(head) < 20_000:
        raise NotADumpError("it is empty.")
    for name, pattern in FORMATS.items():
        if re.match(pattern, start):
            return name
    raise NotADumpError(
        "it is HTML or XML, but no 3GPP or OMeS measurements. If it opens in a spreadsheet, save it as xlsx or CSV."
    )
