"""Work that is started ahead of time, on another thread."""

import threading

import pytest

from console.jobs.background import in_background


def test_it_runs_meanwhile_and_reports_once_it_is_waited_for():
    has_begun, is_awaited, steps = threading.Event(), threading.Event(), []

    def work(progress):
        progress(0, "early")
        has_begun.set()
        while not is_awaited.wait(0.01):
            progress(0.5, "late")
        return 7

    with in_background(work) as wait:
        assert has_begun.wait(30)
        assert wait(lambda _, step: (steps.append(step), is_awaited.set())) == 7
    assert steps == ["late"]


def test_an_error_stops_it_at_its_next_step():
    def endless(progress):
        while True:
            progress(0, "again")

    with pytest.raises(KeyError), in_background(endless):
        raise KeyError
