"""Save one table in the many ways that people and tools do. Nothing here uses the product's code."""

import bz2
import csv
import gzip
import io
import json
import tarfile
import zipfile
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import xlwt

KPIS = ("users", "Drop Rate(%)", "volume_mb")


@dataclass(frozen=True)
class Truth:
    period: timedelta
    rows: list
    """Time, cell, and a value or None for each of KPIS."""


TIMES = {
    "iso": lambda time: {"time": f"{time:%Y-%m-%dT%H:%M:%S}"},
    "offset": lambda time: {"Result Time": f"{time:%Y-%m-%d %H:%M}+05:30"},
    "day first": lambda time: {"Date": f"{time:%d/%m/%Y %H:%M}"},
    "month first": lambda time: {"Date": f"{time.month}/{time.day}/{time:%Y %I:%M:%S %p}"},
    "dots": lambda time: {"Zeit": f"{time:%d.%m.%Y %H:%M:%S}"},
    "month name": lambda time: {"Start": f"{time:%a, %d-%b-%y %H:%M}"},
    "chinese": lambda time: {"time": f"{time.year}年{time.month}月{time.day}日 {time:%H:%M}"},
    "compact": lambda time: {"DATETIME_ID": f"{time:%Y%m%d%H%M}"},
    "epoch": lambda time: {"timestamp": f"{time.replace(tzinfo=UTC).timestamp():.0f}"},
    "epoch ms": lambda time: {"ts": f"{time.replace(tzinfo=UTC).timestamp():.0f}000"},
    "serial": lambda time: {"time": f"{(time - datetime(1899, 12, 30)) / timedelta(days=1):.8f}"},
    "date and clock": lambda time: {"Date": f"{time:%Y/%m/%d}", "Time": f"{time.hour}:{time:%M}"},
    "ids": lambda time: {"DATE_ID": f"{time:%Y-%m-%d}", "HOUR_ID": str(time.hour), "MIN_ID": str(time.minute)},
    "parts": lambda time: {name: str(getattr(time, name)) for name in ("year", "month", "day", "hour", "minute")},
}
NUMBERS = {
    "plain": lambda value: f"{value:.2f}",
    "exponent": lambda value: f"{value:.8e}",
    "thousands": lambda value: f"{value:,.2f}",
    "comma": lambda value: f"{value:.2f}".replace(".", ","),
    "points": lambda value: f"{value:,.2f}".translate(str.maketrans(",.", ".,")),
    "spaces": lambda value: f"{value:,.2f}".translate(str.maketrans(",.", "\u00a0,")),
}
MISSING = ("", "NIL", "/0", "#N/A", "-", "null", "NaN", "n/a")


def as_text(truth, times="iso", numbers="plain", missing="", shape="wide", ends=False):
    """A header and rows of text."""

    def number(kpi, value):
        return (
            missing if value is None else NUMBERS[numbers](value) + ("%" if "%" in kpi and numbers != "plain" else "")
        )

    def stamp(time):
        return {"End Time": TIMES["iso"](time + truth.period)["time"]} if ends else TIMES[times](time)

    if shape == "across":
        starts = sorted({row[0] for row in truth.rows})
        values = {(time, cell): rest for time, cell, *rest in truth.rows}
        body = [
            [cell, kpi, *(number(kpi, values[time, cell][index]) for time in starts)]
            for cell in sorted({row[1] for row in truth.rows})
            for index, kpi in enumerate(KPIS)
        ]
        return [["Cell", "KPI", *(f"{time:%Y-%m-%d %H:%M}" for time in starts)], *body]
    lead = [*stamp(truth.rows[0][0]), "Cell Name"]
    if shape == "long":
        return [[*lead, "kpi", "value"]] + [
            [*stamp(time).values(), cell, kpi, number(kpi, value)]
            for time, cell, *values in truth.rows
            for kpi, value in zip(KPIS, values, strict=True)
        ]
    body = [[*stamp(time).values(), cell, *map(number, KPIS, values)] for time, cell, *values in truth.rows]
    return [[*lead, *KPIS], *body]


def with_clutter(table, clutter):
    header, *body = table
    if "ragged" in clutter:
        body = [row[:-1] if row[-1] == "" else row for row in body]
    if "blank" in clutter:
        body = [*body[:1], [], *body[1:], [""] * len(header)]
    if "units" in clutter and KPIS[0] in header:
        body = [["count" if name in KPIS else "" for name in header], *body]
    if "totals" in clutter:
        body = [*body, ["Total", *[""] * (len(header) - 2), "99"]]
    title = [["KPI report"], ["Exported", "2025-12-24 08:00"], []] if "title" in clutter else []
    return [*title, header, *body]


def as_csv(table, separator=",", encoding="utf-8", line_end="\n", quote_all=False):
    text = io.StringIO()
    quoting = csv.QUOTE_ALL if quote_all else csv.QUOTE_MINIMAL
    csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting).writerows(table)
    return text.getvalue().encode(encoding)


def _typed(truth):
    """With the percentage stored as a fraction, as Excel does."""
    return [
        [time, cell, users, None if drop is None else round(drop / 100, 6), volume]
        for time, cell, users, drop, volume in truth.rows
    ]


def as_xlsx(truth):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["time", "cell", *KPIS], *_typed(truth)):
        book.active.append(row)
    for (cell,) in book.active.iter_rows(min_row=2, min_col=4, max_col=4):
        cell.number_format = "0.00%"
    book.create_sheet("Notes").append(["Made by", "a test"])
    book.save(file)
    return file.getvalue()


def as_xls(truth):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Sheet1")
    styles = [xlwt.easyxf(num_format_str=style) for style in ("YYYY-MM-DD hh:mm", "General", "0", "0.00%", "General")]
    for line, row in enumerate((["time", "cell", *KPIS], *_typed(truth))):
        for column, value in enumerate(row):
            sheet.write(line, column, value, styles[column])
    book.save(file)
    return file.getvalue()


def as_parquet(truth, zone=None):
    times, cells, *values = zip(*truth.rows, strict=True)
    stamps = pa.array(times, pa.timestamp("ns"))
    columns = [pa.compute.assume_timezone(stamps, zone) if zone else stamps, pa.array(cells).dictionary_encode()]
    file = io.BytesIO()
    pq.write_table(
        pa.table([*columns, *(pa.array(column, pa.float64()) for column in values)], ["time", "cell", *KPIS]), file
    )
    return file.getvalue()


def as_json_lines(truth):
    records = (dict(zip(("time", "cell", *KPIS), (str(time), *rest), strict=True)) for time, *rest in truth.rows)
    return "".join(json.dumps(record) + "\n" for record in records).encode()


def as_measurement_xml(truth, tags="32.435"):
    """The object's name alone, with no node, so that the cell's name is the table's."""
    root = {"32.435": "measCollecFile", "28.532": "measDataFile", "32.401": "mdc"}[tags]
    seconds, blocks = int(truth.period.total_seconds()), []
    for time, cell, *values in truth.rows:
        end, target = time + truth.period, f"Cell:Cell Name={cell}"
        if tags == "32.401":
            types = "".join(f"<mt>{kpi}</mt>" for kpi in KPIS)
            results = "".join(f"<r>{'' if value is None else value}</r>" for value in values)
            head = f"<mts>{end:%Y%m%d%H%M%S}Z</mts><gp>{seconds}</gp>"
            blocks.append(f"<md><mi>{head}{types}<mv><moid>{target}</moid>{results}</mv></mi></md>\n")
        else:
            types = "".join(f'<measType p="{p}">{kpi}</measType>' for p, kpi in enumerate(KPIS, 1))
            results = "".join(f'<r p="{p}">{value}</r>' for p, value in enumerate(values, 1) if value is not None)
            head = f'<granPeriod duration="PT{seconds}S" endTime="{end.isoformat()}-03:00"/>'
            value = f'<measValue measObjLdn="{target}">{results}</measValue>'
            blocks.append(f"<measData><measInfo>{head}{types}{value}</measInfo></measData>\n")
    return f'<?xml version="1.0"?>\n<{root} xmlns="urn:{tags}">\n{"".join(blocks)}</{root}>\n'.encode()


def zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def tarred(files):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return file.getvalue()


PACKINGS = {
    "none": bytes,
    "gzip": lambda content: gzip.compress(content, mtime=0),
    "bzip2": bz2.compress,
    "zip": lambda content: zipped({"README.txt": b"Exported by the OSS.\n", "out/report": content}),
    "tar.gz": lambda content: gzip.compress(tarred({"report.gz": gzip.compress(content, mtime=0)}), mtime=0),
}
BINARY_FORMATS = {
    "xlsx": as_xlsx,
    "xls": as_xls,
    "parquet": as_parquet,
    "parquet with a zone": lambda truth: as_parquet(truth, "Asia/Kolkata"),
    "json lines": as_json_lines,
    "32.435": as_measurement_xml,
    "28.532": lambda truth: as_measurement_xml(truth, "28.532"),
    "32.401": lambda truth: as_measurement_xml(truth, "32.401"),
}
