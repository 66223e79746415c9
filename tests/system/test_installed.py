"""The product as it is installed: from a wheel or a git URL, and run away from the checkout."""

import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.system.tmux import Pane

ROOT = Path(__file__).parents[2]


def run(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()


def wheel(folder):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, ROOT)
    return next(folder.glob("*.whl"))


@pytest.mark.parametrize("source", [wheel, lambda _: f"git+{ROOT.as_uri()}"], ids=["wheel", "git"])
def test_the_demo_runs_outside_the_checkout(tmp_path, source):
    python = tmp_path / "env/bin/python"
    run(sys.executable, "-m", "venv", tmp_path / "env")
    run(python, "-m", "pip", "install", "--no-deps", source(tmp_path))
    # Borrow the libraries, to spare a second download. A path file does not bring the checkout along.
    packages = Path(run(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))"))
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    assert Path(run(python, "-I", "-c", "import console; print(console.__file__)")).is_relative_to(packages)

    with Pane(tmp_path / "env/bin/cellwatch", "demo", cwd=tmp_path) as pane:
        pane.wait_for("X cancels")
        assert "simulated cells" in pane.wait_for(" open\n")
        for key in "2345":
            pane.press(key)
            assert "analysis" not in pane.wait_for(f"[{key} ").split("\n")[3]
        pane.press("-H", "e9", "20")  # not UTF-8
        pane.press("1")
        pane.wait_for("[1 Triage]")
        pane.press("q")
        pane.wait_for("exit status 0")
