"""Large simulated dumps, for the benchmarks."""

import duckdb

from analytics.core.wording import HOUR
from sample_data.simulator import simulate

COUNTERS, SITES = 60, 65
TRAFFIC = ("dl_volume_gb", "ul_volume_gb", "dl_prb_util_pct", "ul_prb_util_pct", "avg_users")


def write_network(path, cells, days, hours=None, period=HOUR):
    """A simulated network of 21 KPIs, repeated under new names with its traffic scaled a little.

    One more day is simulated than is written. `hours` writes that span of it instead.
    """
    network = simulate(sites=SITES, days=days + 1, period=period).kpis  # noqa: F841  (DuckDB reads it by name)
    first, last = (0, 24 * days) if hours is None else (24 * days + hour for hour in hours)
    scaled = ", ".join(f"round({name} * (0.8 + hash(copy, cell, time) % 250 / 1000), 3) AS {name}" for name in TRAFFIC)
    duckdb.sql("SET enable_progress_bar = false")
    duckdb.sql(
        f"""COPY (
            SELECT network.* REPLACE (
                cell || '_' || copy AS cell, site || '_' || copy AS site, latitude + copy / 4 AS latitude, {scaled}
            ), round(dl_volume_gb * 130) AS paging_attempts
            FROM range({-(-cells // (3 * SITES))}) copies(copy), network
            WHERE date_diff('hour', (SELECT min(time) FROM network), time) BETWEEN {first} AND {last - 1}
              AND copy * {3 * SITES} + enum_code(cell) < {cells}
        ) TO '{path}'"""
    )
    return path


def as_report(path):
    """With a title, semicolons and decimal commas."""
    with path.open() as clean, path.with_suffix(".txt").open("w") as report:
        report.write("Hourly report\n\n")
        report.writelines(line.replace(",", ";").replace(".", ",") for line in clean)
    return path.with_suffix(".txt")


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
