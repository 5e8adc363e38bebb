from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"


def pytest_addoption(parser):
    parser.addoption(
        "--require-shared", action="store_true", help="Fail any test on ../shared that skips."
    )
    parser.addoption("--require-browser", action="store_true", help="Fail without Chromium.")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    skipped = report.skipped and not hasattr(report, "wasxfail")
    if skipped and "shared" in item.fixturenames and item.config.getoption("require_shared"):
        report.outcome = "failed"
        report.longrepr = f"a test on ../shared may not skip: {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference results that lies beside the checkout."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs ../shared, the real data and reference results, beside the checkout")
    return SHARED
