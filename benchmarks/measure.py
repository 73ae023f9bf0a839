"""Timing, and the verdict on each target."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from typing import NamedTuple

import psutil

from tests.shared import PROJECT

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


class Run(NamedTuple):
    result: dict
    seconds: float
    megabytes: float
    """The peak of the largest process."""


def watched(*arguments, code=PROJECT):
    started, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile() as output:
        process = psutil.Popen(command(*arguments), cwd=code, stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error, OSError, IndexError):
                for one in [process, *process.children()]:
                    with open(f"/proc/{one.pid}/status") as status:
                        peak = max(peak, int(status.read().split("VmHWM:")[1].split()[0]))
            with suppress(subprocess.TimeoutExpired):
                subprocess.Popen.wait(process, 0.25)
        seconds = time.perf_counter() - started
        output.seek(0)
        result = json.load(output)
    if "error" in result:
        raise SystemExit(result["error"])
    return Run(result, seconds, peak / 1024)
