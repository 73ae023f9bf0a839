"""A pytest plugin for the run under Wine (make test-windows): what is left out there and why. Nothing else may skip."""

from fnmatch import fnmatchcase

import pytest

_AMULET = "Amulet has no build for this Python"
_POSIX = "needs fork, signals, a pty, fcntl or owners"
LEFT_OUT = {
    "amulet": _AMULET,
    "test_both_readers_see_the_same_terrain": _AMULET,
    "test_a_database_that_mojangs_library_has_open": _AMULET,
    "test_a_write_that_is_cut_off_at_any_step": _POSIX,
    "test_fifty_interrupts": _POSIX,
    "test_a_write_that_the_system_refuses": _POSIX,
    "test_a_world_that_a_game_holds_is_refused": "test_locks.py does this with the lock that Windows has",
    "test_we_hold_the_lock_while_we_write": "test_locks.py does this with the lock that Windows has",
    "owner_and_mode": _POSIX,
    "test_without_proc_lsof_finds_the_game": _POSIX,
    "test_on_a_terminal": _POSIX,
    "test_every_public_name_exists?solver": "scipy does not load under Wine 8",
}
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
