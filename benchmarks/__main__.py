"""python -m benchmarks [NAME ...]. Exits with 1 if a target is missed."""

import importlib
import os
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import missed

NAMES = sorted({path.stem for path in Path(__file__).parent.glob("[a-z]*.py") if "\ndef main(" in path.read_text()})

if __name__ == "__main__":
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # An installed package has its bytecode, so the timed processes should have theirs.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"there is no benchmark {unknown.pop()}. Choose from {', '.join(NAMES)}")
    for name in sys.argv[1:] or NAMES:
        print(f"\n## {name}", flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            os.environ["CAVELIGHT_STATE_DIR"] = str(Path(scratch, "state"))
            importlib.import_module(f"benchmarks.{name}").main(Path(scratch))
    sys.exit(bool(missed))
