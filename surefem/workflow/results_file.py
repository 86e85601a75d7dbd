"""results.json: a study's findings for other programs."""

from __future__ import annotations

import json
import math
import platform
from collections import Counter
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import numpy as np

import surefem
from surefem.workflow.findings import StudyResult
from surefem.workflow.study import Study

FORMAT_VERSION = 1


def versions() -> dict[str, str]:
    libraries = {
        name: metadata.version(name) for name in ("numpy", "scipy", "scikit-learn", "numba")
    }
    return {"surefem": surefem.__version__, "python": platform.python_version(), **libraries}


def render_results(study: Study, found: StudyResult) -> str:
    document: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "title": found.title,
        "seed": study.spec.seed,
        "warnings": found.warnings,
        "limit_states": {
            name: {method: result.to_dict() for method, result in results.items()}
            for name, results in found.limit_states.items()
        },
        "inputs": found.inputs.to_frame().to_dict("index"),
        "runs": None,
        "surrogate": None,
        "designs": [design.to_dict() for design in found.designs],
        "sweeps": [each.table.to_dict("records") for each in found.sweeps],
        "convergence": found.convergence and found.convergence.table.to_dict("records"),
        "distributions": {name: each.to_dict() for name, each in found.distributions.items()},
        "versions": versions(),
        "study": study.text,
    }
    if (runs := found.runs) is not None:
        counts = {"done": 0, "failed": 0, "timeout": 0, **Counter(runs.table["status"])}
        document["runs"] = {
            "rows": len(runs.table),
            **counts,
            "solved": runs.solved,
            "reused": runs.reused,
            "failed_runs": study.spec.campaign.failed_runs,
        }
    if (surrogate := found.surrogate) is not None:
        document["surrogate"] = surrogate.scores.to_dict("index")
    return json.dumps(_plain(document), indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    """Strict JSON has no NaN or infinity: they become null."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
