"""Each job, once: check, plan, light, apply, undo and export. The command line and the chat only call these."""

from bridge.api.public import apply_plan, check_world, plan_world, undo_run

__all__ = ["apply_plan", "check_world", "plan_world", "undo_run"]
