"""Install outside the checkout, with no compiler and no extras, and time `--help`. Needs python3.11 to python3.13."""

import os
import statistics
import subprocess
import sys

from benchmarks.measure import target, timed
from tests.shared import PROJECT


def main(scratch):
    def run(*line):
        environment = os.environ | {"CC": "false", "CXX": "false", "PIP_ONLY_BINARY": ":all:"}
        return subprocess.run(line, cwd=scratch, env=environment, check=True, stdout=subprocess.DEVNULL)

    run(sys.executable, "-m", "build", "--wheel", "--outdir", scratch, PROJECT)
    for python in ("python3.11", "python3.12", "python3.13"):
        for label, source in ("wheel", next(scratch.glob("*.whl"))), ("git", f"git+{PROJECT.as_uri()}"):
            run(python, "-m", "venv", home := scratch / f"{python}-{label}")
            run(home / "bin/pip", "install", "--quiet", "--disable-pip-version-check", source)
            demo = timed(run, home / "bin/cavelight", "demo", home / "demo")[1]
            ours, bare = (
                statistics.median(timed(run, *line)[1] for _ in range(9))
                for line in ([home / "bin/cavelight", "--help"], [home / "bin/python", "-c", ""])
            )
            text = (
                f"{python}, {label}: first demo {demo:.0f} s; --help {ours:.3f} s, {ours / bare:.1f} times a bare start"
            )
            target(ours < 0.3 and (home / "demo/before-after.png").exists(), text)
