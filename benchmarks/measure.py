"""Timing, and the verdict on each target."""

import json
import subprocess
import sys
import time

missed = []


def target(met, text):
    print(f"{'ok    ' if met else 'MISSED'} {text}", flush=True)
    if not met:
        missed.append(text)


def timed(function, *arguments, **keywords):
    started = time.perf_counter()
    return function(*arguments, **keywords), time.perf_counter() - started


def command(*arguments):
    return [sys.executable, "-m", "bridge", *map(str, arguments), "--json"]


def cavelight(*arguments, **keywords):
    """Return the JSON of a whole process, and its seconds from start to exit."""
    process, seconds = timed(subprocess.run, command(*arguments), capture_output=True, text=True, **keywords)
    if process.returncode > 1:
        sys.exit(process.stderr)
    return json.loads(process.stdout), seconds
