"""The whole `light --yes` process on large worlds: against the first release, with one job and two, and run again."""

import os
import shutil
from functools import partial

from benchmarks.measure import target, watched
from benchmarks.release import unpack_release
from benchmarks.worlds import repeated_world
from tests import anvil
from tests.shared import PROJECT, copy_world
from tests.world_edits import set_blocks

_ROUNDS = 2
_SAME_RULES = ("--on-builds", "--keep-spawners")
"""The release knew no builds, and did not light the air around spawners."""


def _light(original, *flags, jobs=2, code=PROJECT, name="copy"):
    """Light a fresh copy, with nothing remembered."""
    world = original.with_name(name)
    for folder in world, os.environ["CAVELIGHT_STATE_DIR"]:
        shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(original, world)
    return watched("light", world, "--yes", "--jobs", jobs, *flags, code=code)


def _fastest(*runs):
    """Run each in turn, a few times over, and return the fastest of each. A shared machine only ever adds time."""
    rounds = [[run() for run in runs] for _ in range(_ROUNDS)]
    print("       seconds in each round:", [[round(run.seconds, 1) for run in one] for one in rounds])
    return [min(tries, key=lambda run: run.seconds) for tries in zip(*rounds, strict=True)]


def _against_release(label, world, release):
    """Return our run on a world, whose result is then in the folder `copy`."""
    old, new = (_light(world, *_SAME_RULES, code=code) for code in (release, PROJECT))
    old_count, new_count = old.result["torches"], new.result["torches"]
    more = new_count / old_count - 1
    target(more <= 0.002, f"{label}, same rules: {new_count} torches, the release {old_count}: {more:+.2%}")
    print(f"       that took {new.seconds:.1f} s, the release {old.seconds:.1f} s")
    old, new = _fastest(partial(_light, world, code=release), partial(_light, world))
    speed = old.seconds / new.seconds
    target(speed >= 2, f"{label}: {new.seconds:.1f} s, the release {old.seconds:.1f} s: {speed:.2f} times as fast")
    for name, run in ("now", new), ("release", old):
        counts = {key: run.result[key] for key in ("torches", "lower_bound", "scan", "stage_seconds")}
        print(f"       {name}: {run.megabytes:.0f} MB, {counts}")
    return new


def _dense(scratch, release):
    world = repeated_world(scratch / "dense", 28, name="java-1.19.4")
    _against_release("784 dense chunks", world, release)
    one, two = _fastest(partial(_light, world, jobs=1, name="alone"), partial(_light, world))
    target(
        one.seconds >= 1.7 * two.seconds, f"one job takes {one.seconds:.1f} s: {one.seconds / two.seconds:.2f} times"
    )
    same = anvil.all_chunks(scratch / "copy/region") == anvil.all_chunks(scratch / "alone/region")
    target(same, "one job and two write the same chunks")
    target(max(one.megabytes, two.megabytes) < 1000, f"{two.megabytes:.0f} MB, and {one.megabytes:.0f} with one job")


def _large(scratch, release):
    small = _light(repeated_world(scratch / "small", 52, unfinished=True))
    first = _against_release("10,404 chunks", repeated_world(scratch / "large", 102, unfinished=True), release)
    growth = first.megabytes / small.megabytes
    memory = f"{first.megabytes:.0f} MB against {small.megabytes:.0f} MB for 2,704 chunks: {growth:.2f} times"
    target(growth <= 1.3 and first.megabytes < 1000, memory)
    gap = 1 - first.result["lower_bound"] / first.result["torches"]
    target(gap <= 0.025, f"the bound is {gap:.2%} under the count")
    _reruns(scratch / "copy", first)


def _reruns(world, first):
    again = watched("light", world, "--yes", "--jobs", 2)
    share = again.seconds / first.seconds
    target(share <= 0.05 and not again.result["torches"], f"again, unchanged: {again.seconds:.2f} s, {share:.1%}")
    # A pocket in the rock of a chunk at the corner of four tiles, which is the worst place for one.
    set_blocks(world, {(515, -55 + y, 515): f"minecraft:{block}" for y, block in enumerate(("stone", "air", "air"))})
    changed = watched("light", world, "--yes", "--jobs", 2)
    share, placed = changed.seconds / first.seconds, changed.result["torches"]
    target(
        share <= 0.1 and placed == 1, f"after one chunk changed: {changed.seconds:.2f} s, {share:.1%}, {placed} torch"
    )
    shutil.rmtree(os.environ["CAVELIGHT_STATE_DIR"])
    fresh = watched("check", world)
    is_lit = fresh.result["dark"] == first.result["dark_after"] and not fresh.result["lightable"]
    target(
        is_lit and not fresh.result["stale_light"],
        f"a fresh check, {fresh.seconds:.1f} s: {fresh.result['dark_reasons']}",
    )


def main(scratch):
    release = unpack_release(scratch)
    for code in release, PROJECT:
        # This compiles the kernels.
        _light(copy_world("java-1.19.4", scratch / code.name / "compile"), code=code)
    _dense(scratch, release)
    _large(scratch, release)
