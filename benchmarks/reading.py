"""The processor time to read a tile with its rim, against the first release, which is taken from the git history."""

import io
import json
import subprocess
import sys
import zipfile

from benchmarks.measure import target
from tests.shared import PROJECT, shared

_RELEASE = "6adf19c"
_TILES = {"java-1.21.3": (-272, 0, -64, 47, 0, 255), "java-1.19.4": (-64, 0, -64, 255, 0, 255)}
_ROUNDS = 3
_SCRIPT = """
import json, sys, time, world_io
save, box = world_io.open_save(sys.argv[1]), world_io.Box(*map(int, sys.argv[2:]))
def seconds():
    started = time.process_time()
    save.read_volume(save.dimension(), box)
    return time.process_time() - started
seconds()
reader = sys.modules.get("world_io.saves.java.reader")
times = []
for _ in range(5):
    if reader:
        reader.cache.clear()
    times.append((seconds(), seconds()))
print(json.dumps(times))
"""


def _times(source, name):
    """Return pairs of seconds: for chunks that the process has not decoded, and for the same chunks again."""
    arguments = [sys.executable, "-c", _SCRIPT, shared(f"worlds/{name}"), *map(str, _TILES[name])]
    return json.loads(subprocess.run(arguments, cwd=source, stdout=subprocess.PIPE, check=True).stdout)


def main(scratch):
    archive = subprocess.run(["git", "archive", "--format=zip", _RELEASE], cwd=PROJECT, capture_output=True, check=True)
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(release := scratch / "release")
    for name in _TILES:
        old, new = [], []
        for _ in range(_ROUNDS):
            old += _times(release, name)
            new += _times(PROJECT, name)
        theirs = min(map(min, old))
        first, again = map(min, zip(*new, strict=True))
        print(f"       {name}: {first * 1e3:.0f} ms, again {again * 1e3:.0f} ms, the release {theirs * 1e3:.0f} ms")
        target(theirs / first >= 3, f"{name}: a first read is {theirs / first:.1f} times as fast (at least 3)")
        target(theirs / again >= 3, f"{name}: a second read is {theirs / again:.1f} times as fast (at least 3)")
