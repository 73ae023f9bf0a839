"""A plan's figures in words, for the terminal, the report and the chat."""

from __future__ import annotations

from bridge.plans.plan import Plan
from world_io.lighting.sites import REASON_TEXT
from world_io.rules import NETHER, Rules

_NAMED = 8


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def lights(count: int, rules: Rules) -> str:
    return counted(count, "light block" if rules.block == "light" else rules.block.replace("_", " "), rules.lamp.plural)


def _some(names: list[str]) -> str:
    return "; ".join(names[:_NAMED]) + (f"; and {len(names) - _NAMED:,} more" if len(names) > _NAMED else "")


def facts(plan: Plan) -> list[tuple[str, str]]:
    summary, rules = plan.summary, plan.rules
    found = [("Dark floors", f"{summary.dark_before:,} of {summary.floors:,} (below light {rules.min_light})")]
    if summary.method:
        bound = f"; no placement can use fewer than {summary.lower_bound:,}" if summary.lower_bound else ""
        found.append(("Lights", lights(summary.torches, rules) + bound))
        if summary.scan:
            saving = 1 - summary.torches / summary.scan
            found.append(("Saving", f"{saving:.0%} against the plugins' scan, which would place {summary.scan:,}"))
        found += [("Method", summary.method), ("Left dark", f"{summary.dark_after:,}")]
    found += [("", f"{count:,}: {REASON_TEXT.get(reason, reason)}") for reason, count in summary.dark_reasons.items()]
    if summary.skipped:
        found.append(("Skipped", f"{counted(summary.skipped, 'site')} changed since the plan was made"))
    if summary.stale_light:
        stale = f"{counted(summary.stale_light, 'more floor')} dark in the light that the game stored"
        found.append(("Stale light", f"{stale}; `cavelight light` corrects that"))
    if summary.spawners:
        found.append(("Spawners", f"{len(summary.spawners):,} would be slowed or stopped; --keep-spawners spares them"))
    if summary.unknown_blocks:
        found.append(
            ("Unknown", f"taken for solid (see --mod-blocks): {_some(list(map(str, summary.unknown_blocks)))}")
        )
    if summary.damaged_chunks:
        found.append(("Damaged", f"{counted(summary.damaged_chunks, 'chunk')}, left alone"))
    if rules.dimension == NETHER:
        found.append(("Nether", "ghasts, magma cubes and hoglins spawn in any light, and piglins and blazes below 12"))
    return found


def materials(plan: Plan) -> str:
    count, block = plan.summary.torches, plan.rules.block
    if block == "light":
        return "none: light blocks come from commands"
    crafts = -(-count // 4)
    extras = {"soul": [f"{crafts:,} soul sand"], "copper": [counted(crafts, "copper nugget")]}.get(
        block.split("_")[0], []
    )
    iron = [counted(8 * count, "iron nugget")] if block.endswith("lantern") else []
    return ", ".join([f"{crafts:,} coal", counted(crafts, "stick"), *extras, *iron])
