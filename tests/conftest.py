"""What every test run shares."""

import os

import pytest

# It needs pandapower, and holds no test.
collect_ignore = ["pandapower_networks.py"]
pytest.register_assert_rewrite("changing")


@pytest.fixture(scope="session")
def chromium():
    # Imported here, because the environment of pandapower and PyPSA has no Playwright.
    from browser import CHROMIUM

    if not CHROMIUM:
        pytest.skip("there is no chromium on the path")


# Playwright runs an event loop, which must end before another module starts its own.
@pytest.fixture(scope="module")
def browser(chromium):
    from browser import launch

    with launch() as launched:
        yield launched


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
