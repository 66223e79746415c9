"""However a table is saved, it reads back the same; however a file is damaged, it loads or is refused in words."""

import random
import shutil
import tempfile
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from unittest import mock

import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analytics.core.progress import silent
from storage.dumps import intake
from storage.dumps.options import ReadOptions
from storage.dumps.previous_loads import PreviousLoads
from storage.dumps.reading import read_dumps
from storage.dumps.remarks import Remarks
from storage.workspace import Workspace
from tests.storage.dumps import saving
from tests.storage.dumps.saving import KPIS, Truth
from tests.support import Commands, empty_workspace

NAMES = {
    "utf-8": ["007", "7", "460001234567890123", "Köln Süd", "东站_1", "12-10-1"],
    "cp1252": ["007", "7", "Köln Süd", "São João"],
    "gbk": ["007", "东站_1", "南山路_2"],
}


@st.composite
def truths(draw, names=tuple(NAMES["utf-8"])):
    period = draw(st.sampled_from([timedelta(minutes=15), timedelta(hours=1), timedelta(days=1)]))
    first = datetime(2025, draw(st.integers(4, 9)), draw(st.integers(13, 25)))
    cells = sorted(draw(st.sets(st.sampled_from(names), min_size=1, max_size=3)))
    value = st.integers(0, 500_000_000).map(lambda cents: cents / 100)
    rows = [
        (
            first + step * period,
            cell,
            draw(value),
            draw(st.none() | value.map(lambda v: round(v % 100, 2))),
            draw(st.none() | value),
        )
        for step in range(draw(st.integers(3, 5)))
        for cell in cells
    ]
    return Truth(period, rows)


@contextmanager
def scratch_folder(*, directly):
    """With `directly`, DuckDB reads even a small file by itself."""
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(intake, "WORTH_READING_DIRECTLY", 0 if directly else 1 << 20),
    ):
        yield Path(folder)


def read_back(content, *, directly=False):
    """The lines of the export after a load from standard input, or the message of its refusal."""
    with scratch_folder(directly=directly) as folder:
        cellwatch = Commands(Workspace(shutil.copytree(empty_workspace(), folder / "workspace")))
        before = stored_files(cellwatch.workspace)
        result = cellwatch.run("load", "-", input=content)
        if result.exit_code:
            assert stored_files(cellwatch.workspace) == before
            return result.stderr
        return cellwatch("export", "kpis").splitlines()


def stored_files(workspace):
    return {
        path: path.read_bytes() for path in workspace.folder.rglob("*") if path.is_file() and path.suffix != ".lock"
    }


def read_staged(content, *, directly):
    """What the reading steps make of a file. It needs no workspace, and so is far quicker than a load."""
    with scratch_folder(directly=directly) as folder:
        (path := folder / "dump").write_bytes(content)
        staged = read_dumps([path], folder, ReadOptions(), previous=PreviousLoads(), remarks=Remarks(), progress=silent)
        [table] = staged.tables
        assert (table.kind, table.kpis, table.suspect, table.has_folds) == ("cells", list(KPIS), False, False)
        rows = pq.read_table(table.file, columns=["time", "cell", "k0", "k1", "k2"]).to_pylist()
        return Truth(table.granularity.period, sorted(tuple(row.values()) for row in rows))


def exported(truth):
    def text(value):
        return "" if value is None else repr(float(value))

    rows = [",".join([time.isoformat(), cell, *map(text, values)]) for time, cell, *values in truth.rows]
    return [",".join(["time", "cell", *KPIS]), *rows]


@pytest.mark.slow
@settings(max_examples=90)
@given(st.data())
def test_delimited_text_reads_the_same_however_it_is_written(data):
    def any_of(options):
        return data.draw(st.sampled_from(list(options)))

    encoding = any_of(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "gbk"])
    truth = data.draw(truths(NAMES.get(encoding, NAMES["utf-8"])))
    table = saving.as_text(
        truth,
        times=any_of(name for name in saving.TIMES if (name, encoding) != ("chinese", "cp1252")),
        numbers=any_of(name for name in saving.NUMBERS if (name, encoding) != ("spaces", "gbk")),
        missing=any_of(saving.MISSING),
        shape=any_of(["wide", "wide", "long", "across"]),
        ends=any_of([False, False, False, True]),
    )
    clutter = data.draw(st.sets(st.sampled_from(["title", "units", "totals", "blank", "ragged"])))
    content = saving.as_csv(
        saving.with_clutter(table, clutter),
        any_of(",;\t|"),
        encoding,
        any_of(["\n", "\r\n", "\r"]),
        any_of([False, True]),
    )
    packed = saving.PACKINGS[any_of(saving.PACKINGS)](content)
    assert read_staged(packed, directly=any_of([False, True])) == truth


@pytest.mark.slow
@pytest.mark.parametrize("name", saving.BINARY_FORMATS)
@settings(max_examples=4)
@given(truths(), st.sampled_from(list(saving.PACKINGS)), st.booleans())
def test_every_other_format_loads_and_exports_the_same_values(name, truth, packing, directly):
    content = saving.PACKINGS[packing](saving.BINARY_FORMATS[name](truth))
    assert read_back(content, directly=directly) == exported(truth)


SMALL = Truth(
    timedelta(hours=1), [(datetime(2025, 3, 13, h), cell, h + 0.5, 1.25, None) for h in range(4) for cell in "AB"]
)
OMES = b"""<OMeS><PMSetup startTime="2025-03-13T09:00:00.000+02:00:00" interval="60"><PMMOResult>
<MO><DN>PLMN-PLMN/LNBTS-1/LNCEL-1</DN></MO><PMTarget measurementType="A"><M1C1>8</M1C1><M1C2>6</M1C2></PMTarget>
</PMMOResult></PMSetup></OMeS>"""
SEEDS = {
    **{name: save(SMALL) for name, save in saving.BINARY_FORMATS.items()},
    **{
        shape: saving.as_csv(saving.with_clutter(saving.as_text(SMALL, shape=shape), {"title", "units"}))
        for shape in ("wide", "long", "across")
    },
    **{
        name: pack(saving.as_csv(saving.as_text(SMALL, "ids", "comma"), ";", "utf-16"))
        for name, pack in saving.PACKINGS.items()
    },
    "omes": OMES,
}


def damaged(content, rng):
    content = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(content) + 1)
        end = start + rng.choice([0, 1, 1, 3, 20, 200])
        odd = rng.choice([b'"', b",", b"\n", b"\0", b"<", b"-", b"99999", b"1e999", b"'", b"=", b"{", b"\xff", b"\x1f"])
        content[start:end] = rng.choice([b"", odd, odd, rng.randbytes(end - start), content[start:end] * 2])
    return bytes(content[: rng.randrange(len(content) + 1)] if rng.random() < 0.15 else content)


@pytest.mark.parametrize("name", [name for name in SEEDS if name != "omes"])
def test_each_kind_of_file_is_read(name):
    assert read_staged(SEEDS[name], directly=False) == SMALL


@pytest.mark.slow
@pytest.mark.parametrize("name", SEEDS)
def test_a_damaged_file_loads_or_is_refused_in_a_line(name, pytestconfig):
    for seed in range(pytestconfig.getoption("fuzz")):
        result = read_back(damaged(SEEDS[name], random.Random(f"{name}{seed}")), directly=seed % 2)
        assert isinstance(result, list) or (result.startswith("Error: Cannot load") and result.count("\n") <= 2), seed


@pytest.mark.parametrize("name", ["xlsx", "parquet", "json lines", "32.435", "omes", "gzip", "zip", "tar.gz", "bzip2"])
def test_a_truncated_file_is_called_truncated(name):
    assert "truncated" in read_back(SEEDS[name][:-30])
