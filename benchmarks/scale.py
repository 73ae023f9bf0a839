"""Time and memory on a large world against one a tenth its size, the gain from a second job, and the cost of tiling."""

import json
import shutil
import struct
import subprocess
import time
from contextlib import suppress

import psutil

from benchmarks.measure import cavelight, command, target
from bridge.planning.planner import Planner
from bridge.progress import Reporter
from bridge.workers import Workers
from solver import Options
from tests import anvil
from tests.shared import shared
from world_io import Area, Box, open_save

_SQUARE = 13


def repeated_world(folder, side):
    """Repeat the solid square of java-1.21.3 until it fills `side` x `side` chunks."""
    source = shared("worlds/java-1.21.3")
    chunks = anvil.raw_chunks(source / "region/r.-1.0.mca")
    (folder / "region").mkdir(parents=True)
    shutil.copyfile(source / "level.dat", folder / "level.dat")

    def moved(x, z):
        raw = chunks[old := (x % _SQUARE - _SQUARE, z % _SQUARE)]
        for name, was, now in zip((b"xPos", b"zPos"), old, (x, z), strict=True):
            raw = raw.replace(b"\3\0\4" + name + struct.pack(">i", was), b"\3\0\4" + name + struct.pack(">i", now))
        return raw

    for left in range(0, side, 32):
        for top in range(0, side, 32):
            places = [(x, z) for x in range(left, min(left + 32, side)) for z in range(top, min(top + 32, side))]
            anvil.write_region(
                folder / f"region/r.{left // 32}.{top // 32}.mca", {place: moved(*place) for place in places}
            )
    return folder


def _watched(*arguments):
    """Return a run's JSON, its seconds, and the peak resident megabytes of its largest process."""
    started, peak = time.perf_counter(), 0
    process = psutil.Popen(command(*arguments), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error, OSError, IndexError):
            for one in [process, *process.children()]:
                with open(f"/proc/{one.pid}/status") as status:
                    peak = max(peak, int(status.read().split("VmHWM:")[1].split()[0]))
        with suppress(psutil.TimeoutExpired):
            process.wait(0.2)
    return json.loads(process.stdout.read()), time.perf_counter() - started, peak / 1024


def main(scratch):
    save, counts = open_save(shared("worlds/java-1.19.4")), []
    for size in (None, 8, 6):
        planner = Planner(save, save.rules(), Area(Box.of_chunks(0, 0, 12)), Workers(1), Reporter(), size)
        counts.append(len(planner.plan(Options()).lights))
    target(
        max(counts) <= 1.01 * counts[0],
        "java-1.19.4: {} torches in one piece, {} and {} in tiles of 8 and 6 chunks".format(*counts),
    )

    _, small_seconds, small_peak = _watched("light", repeated_world(scratch / "small", 32), "--yes", "--jobs", 2)
    two, seconds, peak = _watched("light", repeated_world(scratch / "large", 102), "--yes", "--jobs", 2)
    one, alone_seconds, _ = _watched("light", repeated_world(scratch / "again", 102), "--yes", "--jobs", 1)
    print(f"10,404 chunks: {two['torches']} torches, bound {two['lower_bound']}, scan {two['scan']}")
    print("seconds by stage, over all workers:", two["stage_seconds"])
    target(
        seconds <= 11 * small_seconds,
        f"{seconds:.1f} s against {small_seconds:.1f} s for 1,024 chunks: {seconds / small_seconds:.1f} times",
    )
    target(
        peak <= min(1.3 * small_peak, 1000), f"{peak:.0f} MB against {small_peak:.0f} MB: {peak / small_peak:.2f} times"
    )
    target(
        alone_seconds >= 1.6 * seconds,
        f"one job takes {alone_seconds:.1f} s: {alone_seconds / seconds:.2f} times as long",
    )
    same = anvil.all_chunks(scratch / "large/region") == anvil.all_chunks(scratch / "again/region")
    target(same and one["torches"] == two["torches"], "one job and two write the same chunks")
    after, _ = cavelight("check", scratch / "large")
    is_lit = (
        after["dark"] == two["dark_after"] and "lightable" not in after["dark_reasons"] and not after["stale_light"]
    )
    target(is_lit, f"dark floors in the written world: {after['dark_reasons']}")
