"""Loading beside the bare libraries, on simulated data: python -m tests.benchmarks.loading"""

import tempfile
import uuid
from pathlib import Path

import duckdb

from sample_data.simulator import simulate
from tests.benchmarks.measuring import cellwatch, measure, print_table

BARE_CSV = "import duckdb, sys; duckdb.read_csv(sys.argv[1]).write_parquet(sys.argv[1] + '.parquet')"
BARE_XML = """
import sys, pathlib, lxml.etree
path = pathlib.Path(sys.argv[1])
for file in sorted(path.iterdir()) if path.is_dir() else [path]:
    for _, element in lxml.etree.iterparse(file):
        element.clear()
"""
COUNTERS = 60


def write_csv(path, rows, *, as_report=False):
    """The simulated network, repeated under new names. As a report it has a title, semicolons and decimal commas."""
    network = simulate(sites=20, days=29).kpis
    sql = f"""SELECT network.* REPLACE (cell || '_' || copy AS cell, site || '_' || copy AS site)
              FROM range({-(-rows // len(network))}) copies(copy), network ORDER BY copy, time"""
    duckdb.sql(sql).limit(rows).write_csv(str(path))
    if as_report:
        with path.open() as clean, path.with_suffix(".txt").open("w") as report:
            report.write("Hourly report\n\n")
            report.writelines(line.replace(",", ";").replace(".", ",") for line in clean)
        path.with_suffix(".txt").replace(path)
    return path


def write_xml(path, nodes, cells_each=6):
    types = "".join(f'<measType p="{p}">pmCounter{p}</measType>\n' for p in range(1, COUNTERS + 1))
    with path.open("w") as file:
        file.write('<measCollecFile xmlns="http://www.3gpp.org/ftp/specs/archive/32_series/32.435#measCollec">\n')
        for node in nodes:
            file.write(f'<measData><managedElement localDn="N{node // 4}"/><measInfo>\n')
            file.write(f'<granPeriod duration="PT900S" endTime="2025-03-03T10:{15 * (node % 4):02}:00Z"/>\n{types}')
            for cell in range(cells_each):
                results = "".join(f'<r p="{p}">{(node + cell) * p % 9973}</r>\n' for p in range(1, COUNTERS + 1))
                file.write(f'<measValue measObjLdn="EUtranCellFDD=N{node // 4}_{cell}">\n{results}</measValue>\n')
            file.write("</measInfo></measData>\n")
        file.write("</measCollecFile>\n")
    return path


def write_xml_files(folder, count):
    folder.mkdir()
    for node in range(count):
        write_xml(folder / f"{node}.xml", [node])
    return folder


def rows(folder):
    for title, bare, write in (
        ("Clean CSV, 1 million rows", BARE_CSV, lambda: write_csv(folder / "a.csv", 1_000_000)),
        ("Clean CSV, 4 million rows", BARE_CSV, lambda: write_csv(folder / "a.csv", 4_000_000)),
        ("Clean CSV, 12 million rows", BARE_CSV, lambda: write_csv(folder / "a.csv", 12_000_000)),
        ("CSV report, 1 million rows", BARE_CSV, lambda: write_csv(folder / "a.csv", 1_000_000, as_report=True)),
        ("CSV report, 4 million rows", BARE_CSV, lambda: write_csv(folder / "a.csv", 4_000_000, as_report=True)),
        ("3GPP XML, 3.6 million values", BARE_XML, lambda: write_xml(folder / "a.xml", range(10_000))),
        ("3GPP XML, 14 million values", BARE_XML, lambda: write_xml(folder / "a.xml", range(40_000))),
        ("3GPP XML, 10,000 files", BARE_XML, lambda: write_xml_files(folder / "files", 10_000)),
    ):
        path = write()
        against, ours = measure("-c", bare, path), cellwatch(folder / uuid.uuid4().hex, "load", path)
        yield title, f"{ours.seconds / against.seconds:.1f} x", f"{ours.seconds:.1f} s", f"{ours.gigabytes:.2f} GB"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print_table(("Load", "Against the bare library", "Time", "Peak memory"), rows(Path(scratch)))
