"""Run every example of the manual, on a simulated network."""

import gzip
import os

import pandas as pd
import pytest

from sample_data.simulator import simulate
from tests.benchmarks.dumps import write_xml, write_xml_files
from tests.test_manual import PAGES, examples

STAND_INS = {"noc": str(os.getgid()), "tcp://10.0.0.5:8786": "local"}


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda path: path.stem)
def test_the_examples_run(cellwatch, page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kpis = simulate(sites=8, days=112 if page.stem == "drift" else 22).kpis
    if page.stem == "kpis":
        counters = dict.fromkeys(("DL PRB Utilization Rate", "L.Paging.Dis.Num", "L.Paging.S1.Rx"), kpis["avg_users"])
        kpis = kpis.assign(**counters)
    cellwatch.load(kpis)
    cellwatch("rules", "mine")
    daily = kpis.groupby(["cell", kpis["time"].dt.floor("D")])["dl_volume_gb"].sum().rename("value").reset_index()
    daily.assign(issued=daily["time"] - pd.Timedelta(days=7)).to_csv("plan.csv", index=False)
    kpis.head(99).to_csv("report.csv", index=False)
    kpis.head(99).to_excel("report.xlsx", index=False)
    kpis[["cell", "time"]].tail(3).assign(alarm="VSWR high").to_excel("alarms.xlsx", index=False)
    write_xml_files(tmp_path / "pm", 4)
    (tmp_path / "archive").mkdir()
    (tmp_path / "archive/a.xml.gz").write_bytes(gzip.compress(write_xml(tmp_path / "a.xml", range(4, 8)).read_bytes()))
    for words in examples(page):
        on_a_laptop = ["--workspace", "laptop"] if words in (["restore", "north.zip"], ["backup", "back.zip"]) else []
        cellwatch(*(STAND_INS.get(word, word) for word in words), *on_a_laptop)
