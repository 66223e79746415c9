"""A bundle is made here, and then installed and run where there is no route."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
CUT_OFF = ["unshare", "--net", *(() if os.geteuid() == 0 else ("--map-root-user",))]


@pytest.mark.skipif(subprocess.run([*CUT_OFF, "true"], check=False).returncode, reason="no network namespaces here")
def test_the_demo_installs_and_runs_with_no_network(tmp_path):
    office, laptop = tmp_path / "office", tmp_path / "laptop"
    for folder in (office, laptop):
        subprocess.run(["git", "clone", "--quiet", ROOT, folder], check=True)
    subprocess.run([sys.executable, office / "run.py", "bundle"], check=True)
    (office / "wheels").rename(laptop / "wheels")
    bare = {name: value for name, value in os.environ.items() if not name.startswith(("PIP_", "PYTHON"))}
    bare |= {"PIP_CONFIG_FILE": os.devnull, "PIP_NO_CACHE_DIR": "1"}
    cellwatch = [*CUT_OFF, sys.executable, laptop / "run.py", "--workspace", tmp_path / "demo"]
    subprocess.run([*cellwatch, "demo", "--prepare"], env=bare, check=True)
    status = subprocess.check_output([*cellwatch, "status"], env=bare, text=True)
    assert "simulated cells" in status and " open: " in status and "failed" not in status
