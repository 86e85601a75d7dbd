"""Runs in xslope's own environment, for bench_slope.py: a mesh comes in and a result goes out."""

import contextlib
import importlib.util
import json
import sys
import time

import numpy as np
import xslope
from shapely import LineString
from xslope.fem import build_fem_data, solve_ssrm

given = json.load(sys.stdin)
cells = np.array(given["cells"])
mesh = {
    "nodes": np.array(given["points"]),
    "elements": cells,
    "element_types": np.full(len(cells), 9),
    "element_materials": np.ones(len(cells), dtype=int),
}
slope = {
    "materials": [{"name": "soil", "option": "mc", **given["soil"]}],
    "ground_surface": LineString(given["surface"]),
    "gamma_water": 9.81,
}
start = time.process_time()
with contextlib.redirect_stdout(sys.stderr):
    found = solve_ssrm(build_fem_data(slope, mesh), tolerance=0.01, capture_failure_state=False)
result = {
    "factor": found["FS"],
    "seconds": time.process_time() - start,
    "version": xslope.__version__,
    "compiled": importlib.util.find_spec("xslope._fem_kernel") is not None,
}
json.dump(result, sys.stdout)
