"""`light --sampler sa` on a save: its count beside the default's, and its memory on a world four times the size."""

from benchmarks.measure import cavelight, target
from benchmarks.scale import _watched
from benchmarks.worlds import repeated_world
from tests.shared import copy_world


def main(scratch):
    world = copy_world("java-1.21.3", scratch)
    auto, _ = cavelight("light", world, "--dry-run")
    sampled, seconds = cavelight("light", world, "--dry-run", "--sampler", "sa")
    target(
        sampled["torches"] <= 1.015 * auto["torches"],
        f"java-1.21.3: sa {sampled['torches']} (own cover {sampled['sampler_cover']}, {sampled['sampler_calls']} calls, "
        f"{seconds:.1f} s), auto {auto['torches']}",
    )
    # Both worlds have a tile with seams on all sides, which is the largest kind.
    peaks = {}
    for side in 48, 96:
        repeated = repeated_world(scratch / f"side-{side}", side)
        peaks[side**2] = round(_watched("light", repeated, "--dry-run", "--sampler", "sa")[2])
    small, large = peaks.values()
    target(large <= min(1.2 * small, 1024), f"peak MB by chunks, with sa: {peaks}")
