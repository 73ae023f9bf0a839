"""Commands judged by mecha, which parses them with the game's own command tree of each version from 1.16 on."""

import atexit
import json
import re
import subprocess
from functools import cache

from tests.shared import PROJECT, missing, npm_package


@cache
def _worker():
    python = PROJECT / ".peers/mecha/bin/python"
    if not python.exists():
        missing("needs mecha: run make peers")
    trees = npm_package("minecraft-data") / "minecraft-data/data/pc"
    line = [python, "-I", PROJECT / "tests/mecha_worker.py", trees]
    process = subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    atexit.register(process.communicate)
    return process


def faults_in(commands, version):
    """Return what is wrong with some commands. Of those that differ only in their digits, one is parsed."""
    shapes = {re.sub(r"\d+", "0", command): command for command in commands}
    print(json.dumps([version, list(shapes.values())]), file=_worker().stdin, flush=True)
    return json.loads(_worker().stdout.readline())
