from tests.console.test_triage import mined  # noqa: F401
