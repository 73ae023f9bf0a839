"""A pytest plugin for the run under Wine (make test-windows): what is left out there and why. Nothing else may skip."""

from fnmatch import fnmatchcase

import pytest

LEFT_OUT = {}
"""Patterns of test ids, each with its reason."""


def pytest_collection_modifyitems(config, items):
    left_out = [item for item in items if any(fnmatchcase(item.nodeid, f"*{pattern}*") for pattern in LEFT_OUT)]
    config.hook.pytest_deselected(items=left_out)
    items[:] = [item for item in items if item not in left_out]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped:
        report.outcome, report.longrepr = "failed", f"{report.longrepr}. List it in tests/windows.py, with a reason"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return (yield from pytest_runtest_makereport())


def pytest_terminal_summary(terminalreporter):
    for pattern, reason in LEFT_OUT.items():
        terminalreporter.line(f"Left out on Windows: {pattern} ({reason})")
