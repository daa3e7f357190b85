"""What every test run shares."""

import os

import pytest

# It needs pandapower, and holds no test.
collect_ignore = ["pandapower_networks.py"]
pytest.register_assert_rewrite("changing")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _without_skips((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _without_skips((yield))


def _without_skips(report):
    """In CI a test that would be skipped fails, so that a missing program cannot go unnoticed."""
    if report.skipped and os.environ.get("LMPLIB_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"nothing may be skipped here: {report.longrepr}"
    return report
