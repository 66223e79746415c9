"""Store a small simulated workspace of the current format, and what it holds: python -m tests.stored.make

A stored format that has been released is never made again.
"""

import hashlib
import json
import os
import tempfile
from pathlib import Path

from console.jobs.exports import TABLES
from sample_data.simulator import simulate
from storage.workspace import Workspace, migrations
from tests.support import Commands


def contents(cellwatch, table, columns=None):
    """A later release may add columns, so only the stored ones are compared."""
    frame = cellwatch.export(table)
    columns = columns or list(frame)
    lines = sorted(frame[columns].to_csv(index=False, float_format="%.6g").splitlines())
    return {"columns": columns, "rows": len(frame), "digest": hashlib.sha256("\n".join(lines).encode()).hexdigest()}


if __name__ == "__main__":
    target = Path(__file__).parent / f"format-{migrations.current_version()}.zip"
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        os.environ.update(CELLWATCH_USER="noc", XDG_CONFIG_HOME=scratch)
        cellwatch = Commands(Workspace(Path("workspace")))
        kpis = simulate(sites=2, days=22).kpis
        kpis.loc[kpis["time"] >= kpis["time"].nlargest(18).min(), "ho_success_pct"] = 60
        cellwatch.load(kpis, "--dataset", "simulated", name="simulated.csv")
        cellwatch("analyze")
        cellwatch("rules", "assign", 1, "critical", "--name", "Mast fault")
        worst = json.loads(cellwatch("alerts", "--json"))[0]["id"]
        cellwatch("alerts", "ack", worst)
        cellwatch("alerts", "note", worst, "--text", "Crew on its way")
        cellwatch("backup", target)
        held = {table: contents(cellwatch, table) for table in TABLES}
    target.with_suffix(".json").write_text(json.dumps(held, indent=1) + "\n")
