"""Joins saves and solvers: planning, writing back, live servers, reports and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bridge.errors import BadInput, CavelightError, Refused

if TYPE_CHECKING:
    from bridge.api import apply_plan, check_world, plan_world, undo_run
    from bridge.plans.file import read_plan, write_plan
    from bridge.plans.plan import Plan, Summary

__all__ = [
    "BadInput",
    "CavelightError",
    "Plan",
    "Refused",
    "Summary",
    "apply_plan",
    "check_world",
    "plan_world",
    "read_plan",
    "undo_run",
    "write_plan",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `cavelight --help` does not wait for numba.
    for module in ("plans.plan", "plans.file", "api") if name in __all__ else ():
        if found := getattr(import_module(f"bridge.{module}"), name, None):
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
