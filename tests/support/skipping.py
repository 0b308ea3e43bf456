"""A test that skips looks like one that passes. So where CI has all that the tests need, a skip is a failure."""

import os

import pytest

from validation.figures import data_folder


def lacking(reason):
    """End a test that lacks a program. CI installs them all, so there it fails."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def _refuse_skip(report):
    if report.skipped and os.environ.get("CI") and data_folder().is_dir():
        report.outcome = "failed"
        report.longrepr = f"with CI set and the public data present, no test may skip: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _refuse_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _refuse_skip((yield))
