"""Mining at the paper's size, on a simulated network, beside its load: python -m tests.benchmarks.rules"""

import tempfile
from pathlib import Path

from sample_data.simulator import simulate
from tests.benchmarks.measuring import cellwatch, print_table

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        simulate(sites=1000, days=61).write_csv(folder / "simulated.csv")
        load = cellwatch(folder / "workspace", "load", folder / "simulated.csv")
        mine = cellwatch(folder / "workspace", "rules", "mine")
        print_table(
            ("Mining against loading", "Peak memory"),
            [(f"{mine.seconds / load.seconds:.1f} x", f"{mine.gigabytes:.1f} GB")],
        )
