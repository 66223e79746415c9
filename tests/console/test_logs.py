"""The log file and `--verbose`."""

import logging
import stat

import pytest

from console import logs
from tests.networks import at, healthy, plant


@pytest.fixture
def loaded(cellwatch):
    cellwatch.load(healthy(at(0, 2)))
    return cellwatch


def test_loads_and_analyses_are_logged_in_the_private_file_that_doctor_names(loaded):
    assert loaded.run("rules", "mine").stderr == ""
    text = logs.log_path().read_text()
    assert "Read 36 rows" in text and "rules: done" in text and "DEBUG" not in text
    assert stat.S_IMODE(logs.log_path().stat().st_mode) == 0o600
    assert str(logs.log_path()) in loaded("doctor")


@pytest.mark.parametrize("words", [("--verbose", "rules", "mine"), ("rules", "mine", "--verbose")])
def test_verbose_tells_each_step_on_standard_error_and_leaves_the_output_alone(loaded, words):
    result = loaded.run(*words)
    assert "DEBUG" in result.stderr and "DEBUG" in logs.log_path().read_text()
    assert result.stdout == loaded("rules", "mine")


def test_no_secret_reaches_the_log(cellwatch):
    broken = plant(healthy(at(0, 3)), "HILL_A", at(0, 1), availability_pct=0)
    cellwatch.load(broken[broken["time"] < at(0, 3)])
    cellwatch("rules", "mine")
    cellwatch("--verbose", "rules", "assign", 1, "major", "--action", "command /no/such/program --key S3CRET")
    cellwatch.load(broken)
    cellwatch("--verbose", "rules", "mine")
    cellwatch.refuses("--verbose", "rules", "assign", 1, "major", "--action", "S3CRET")
    logs.log_crash(OSError("cannot reach https://noc:S3CRET@chat.example/S3CRET"))
    logs.log_crash(ValueError('Malformed JSON. Input: "["a note: S3CRET"]"\nLINE 1: S3CRET'))
    text = logs.log_path().read_text()
    assert (
        "Action command for HILL_A: failed" in text
        and "Refused with AnalysisError" in text
        and "cannot reach https://..." in text
    )
    assert "S3CRET" not in text


def test_the_log_is_bounded_and_keeps_the_latest_records(monkeypatch):
    monkeypatch.setattr(logs, "MOST_BYTES", 1000)
    logs.start_logging(verbose=False, to_stderr=False)
    for number in range(200):
        logging.getLogger("storage").info("record %d", number)
    files = list(logs.log_path().parent.iterdir())
    assert len(files) == 3 and all(file.stat().st_size <= 1000 for file in files)
    assert logs.log_path().read_text().endswith("record 199\n")


def test_a_name_cannot_forge_a_record_or_drive_the_terminal():
    logs.start_logging(verbose=False, to_stderr=False)
    logging.getLogger("storage").info("Loaded %s", "a\n2025-01-01 ERROR \x1b[2J")
    assert logs.log_path().read_text().splitlines()[1:] == ["    2025-01-01 ERROR ?[2J"]


def test_a_log_that_cannot_be_written_stops_nothing(cellwatch, tmp_path):
    (tmp_path / "state").write_text("a file where the folder should be")
    assert "36 rows" in cellwatch.load(healthy(at(0, 2)))
    assert "nothing is logged" in cellwatch("doctor")
    assert "ZeroDivisionError" in logs.log_crash(ZeroDivisionError())


def test_text_that_is_not_utf_8_is_refused_and_is_no_crash(loaded):
    assert "not valid UTF-8" in loaded.refuses("alerts", "note", 1, "--text", "M\udcfcller")
