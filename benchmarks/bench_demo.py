"""Wall time of the demo: with nothing compiled yet, and resumed."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

STUDY = Path(__file__).parent.parent / "examples" / "tunnel_a.toml"

with tempfile.TemporaryDirectory() as folder:
    command = [sys.executable, "-m", "surefem", "run", STUDY, "--out", folder]
    for case, target in (("first run, with compilation", 60), ("resumed", 10)):
        start = time.perf_counter()
        subprocess.run(
            command, env=os.environ | {"NUMBA_CACHE_DIR": folder}, check=True, capture_output=True
        )
        print(f"| Demo, {case} | {time.perf_counter() - start:.1f} s | under {target} s |")
