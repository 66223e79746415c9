#!/usr/bin/env python3
"""Run cellwatch from a checkout, with nothing installed but Python.

    python3 run.py demo      open the console on a simulated network
    python3 run.py test      run the tests; with --quick, the quick ones (further arguments go to pytest)
    python3 run.py lint      run ruff, mypy and import-linter, as CI does
    python3 run.py bundle    gather every library in wheels/, from which later installs need no network
    python3 run.py ...       anything else goes to the `cellwatch` command

The first run makes an environment in .venv, with the versions in constraints.txt.
"""

from __future__ import annotations

import hashlib
import itertools
import os
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
# Written last, so an install that was interrupted has none.
STAMP = ENVIRONMENT / "installed.txt"
LOG = ENVIRONMENT / "install.log"
WHEELS = ROOT / "wheels"
BUILD_TOOLS = ("hatchling", "editables")
SUPPORTED = ((3, 11), (3, 12), (3, 13))
PIP_STEPS = ("Collecting", "Downloading", "Building", "Installing collected")
SECONDS_BETWEEN_LOGGED_STEPS = 10
LINTERS = ("ruff check .", "ruff format --check .", "mypy", "lint-imports")


def fingerprint(extras: str) -> str:
    """Changes whenever the environment must be installed again."""
    recipe = b"".join((ROOT / name).read_bytes() for name in ("constraints.txt", "pyproject.toml"))
    return f"{hashlib.sha256(recipe + os.fsencode(ROOT)).hexdigest()} {extras}".strip()


def prepare(extras: str) -> None:
    """Make the environment, or bring it up to date. One whose making was cut short is made again."""
    installed = STAMP.read_text() if STAMP.exists() and PYTHON.exists() else None
    if installed and installed.startswith(fingerprint(extras)):
        return
    print("Installing into .venv. This takes a few minutes, once.", file=sys.stderr)
    if installed:
        STAMP.unlink()
    else:
        create_environment()
    target = f".[{extras}]" if extras else "."
    offline = ["--no-index", "--find-links", str(WHEELS)] if WHEELS.is_dir() else []
    install(pip("install", *offline, "--editable", target))
    STAMP.write_text(fingerprint(extras))


def pip(verb: str, *arguments: str) -> list[str]:
    return [str(PYTHON), "-m", "pip", verb, "--no-input", "--constraint", "constraints.txt", *arguments]


def bundle() -> None:
    """For a machine with this one's system, processor and version of Python."""
    if not PYTHON.exists():
        create_environment()
    draft = ENVIRONMENT / "wheels"
    shutil.rmtree(draft, ignore_errors=True)
    install(pip("wheel", "--wheel-dir", str(draft), ".[test]", *BUILD_TOOLS))
    for own in draft.glob("cellwatch-*"):  # it is installed from the checkout
        own.unlink()
    shutil.rmtree(WHEELS, ignore_errors=True)
    draft.rename(WHEELS)
    print(f"{WHEELS} is ready. Copy this checkout, without .venv, to a machine like this one, and run run.py there.")


def create_environment() -> None:
    if sys.version_info[:2] not in SUPPORTED:
        sys.exit(f"cellwatch needs Python 3.11 to 3.13, and this is {sys.version.split()[0]}. Try: python3.12 run.py")
    made = subprocess.run([sys.executable, "-m", "venv", "--clear", ENVIRONMENT], capture_output=True, text=True)
    if made.returncode:
        sys.exit(f"Cannot make {ENVIRONMENT}:\n{(made.stdout + made.stderr).strip()}")


def install(command: list[str]) -> None:
    """Run pip, showing its step and keeping its output in the log."""
    step = ["Starting pip"]

    def follow(process: subprocess.Popen[str]) -> None:
        with LOG.open("w", encoding="utf-8") as log:
            for line in process.stdout or ():
                log.write(line)
                if line.strip().startswith(PIP_STEPS):
                    step[0] = line.strip().partition(" (")[0].partition(":")[0]

    with subprocess.Popen(
        command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
    ) as process:
        reader = threading.Thread(target=follow, args=(process,), daemon=True)
        reader.start()
        began = time.monotonic()
        for spinner in itertools.cycle("|/-\\"):
            reader.join(0.2 if sys.stderr.isatty() else SECONDS_BETWEEN_LOGGED_STEPS)
            if not reader.is_alive():
                break
            show_progress(f"{spinner} {time.monotonic() - began:3.0f} s  {step[0]}")
    show_progress("")
    if process.returncode:
        ending = "\n".join(LOG.read_text(encoding="utf-8").splitlines()[-6:])
        sys.exit(f"{ending}\n\nThe install failed. All of pip's output is in {LOG}. Run this again to retry.")


def show_progress(line: str) -> None:
    if sys.stderr.isatty():
        width = shutil.get_terminal_size().columns - 1
        print(f"\r{line[:width]:{width}}\r", end="", file=sys.stderr, flush=True)
    elif line:
        print(line[2:], file=sys.stderr, flush=True)


def lint() -> int:
    """Run every linter, also after one has failed. Returns the exit status."""
    commands = map(str.split, LINTERS)
    statuses = [subprocess.call([PYTHON.with_name(tool), *words], cwd=ROOT) for tool, *words in commands]
    return 1 if any(statuses) else 0


def main(arguments: list[str]) -> None:
    """Install what the task needs, then hand over to it."""
    task = arguments[0] if arguments else ""
    try:
        if arguments == ["bundle"]:
            bundle()
            return
        prepare({"test": "test", "lint": "test,lint"}.get(task, ""))
    except KeyboardInterrupt:
        sys.exit("\nThe install was interrupted. Run this again to finish it.")
    if task == "lint":
        sys.exit(lint())
    if task == "test":
        os.chdir(ROOT)
        command = [str(PYTHON), "-m", "pytest", "--numprocesses=auto", "--dist=worksteal", *arguments[1:]]
    else:
        command = [str(PYTHON), "-P", "-m", "console", *arguments]
    if os.name == "nt":  # there, exec would hand the terminal back to the shell
        sys.exit(subprocess.call(command))
    os.execv(PYTHON, command)


if __name__ == "__main__":
    main(sys.argv[1:])
