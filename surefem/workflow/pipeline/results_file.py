"""results.json: a study's findings for other programs."""

import functools
import json
import math
import os
import platform
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

import surefem
from surefem.core.columns import field_of
from surefem.errors import Notice, SurefemError, newer_format
from surefem.reliability import Result
from surefem.workflow.pipeline.result import StudyResult
from surefem.workflow.study import Study

FORMAT_VERSION = 1


@functools.cache
def versions() -> dict[str, str]:
    """The versions of surefem, Python and the libraries that work out the numbers."""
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
        "verdicts": {name: verdict.to_dict() for name, verdict in found.verdicts.items()},
        "limit_states": {
            name: {m: _by_field(r.to_dict(), found.inputs.fields) for m, r in results.items()}
            for name, results in found.limit_states.items()
        },
        "inputs": found.inputs.to_frame().to_dict("index"),
        "runs": None,
        "surrogate": None,
        **_by_field(found._saved(), found.inputs.fields),
        "versions": versions(),
        "solver_versions": found._solvers,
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
    document["codes"] = {notice: notice.code for notice in _notices(document)}
    return json.dumps(_plain(document), indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def _notices(value: Any) -> Iterator[Notice]:
    if isinstance(value, Notice):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _notices(item)


def _restore_codes(value: Any, codes: Mapping[str, str]) -> None:
    """Makes a notice of each text in every list of warnings."""
    if isinstance(value, dict) and isinstance(texts := value.get("warnings"), list):
        texts[:] = [Notice(codes.get(t, "other"), t) if isinstance(t, str) else t for t in texts]
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _restore_codes(item, codes)


def _by_field(value: Any, fields: Collection[str], key: object = None) -> Any:
    """One entry for each field: its summed importance, or else the list over its coordinates."""
    if isinstance(value, list | tuple) and fields:
        return [_by_field(item, fields) for item in value]
    if not (isinstance(value, Mapping) and fields):
        return value
    entries: dict[Any, Any] = {}
    for name, item in value.items():
        if (field := field_of(name)) not in fields:
            entries[name] = _by_field(item, fields, name)
        elif key == "importance":
            entries[field] = entries.get(field, 0) + item
        elif key != "omission_factors":
            entries.setdefault(field, []).append(item)
    return entries


def read_results(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Reads the results.json that a study wrote, also one from an earlier release.

    Parameters
    ----------
    path : path
        The file, in the study's output folder.

    Returns
    -------
    dict
        The contents of the file. `["verdicts"][name]` is a dict with the fields of a `Verdict`,
        and `["limit_states"][name][method]` is a `Result`. Each warning has its `code` again. A
        number that was NaN or infinite is None. Files of release 1 have no verdicts.

    Raises
    ------
    SurefemError
        If the file is missing or damaged, or a newer surefem wrote it in a newer format.

    Examples
    --------
    >>> import json, pathlib, tempfile
    >>> import surefem as sf
    >>> path = pathlib.Path(tempfile.mkdtemp()) / "results.json"  # in place of a study's own
    >>> form = {"method": "form", "converged": True, "pf": 0.00135, "beta": 3.0}
    >>> contents = {"format_version": 1, "limit_states": {"g": {"form": form}}}
    >>> _ = path.write_text(json.dumps(contents))
    >>> sf.read_results(path)["limit_states"]["g"]["form"].beta
    3.0
    """
    try:
        document = json.loads(Path(path).read_text(encoding="utf-8-sig"))
        if (version := document["format_version"]) > FORMAT_VERSION:
            raise SurefemError(newer_format(path, version, FORMAT_VERSION))
        _restore_codes(document, document.get("codes", {}))
        for results in document["limit_states"].values():
            for method, fields in results.items():
                lists = {name: tuple(v) for name, v in fields.items() if isinstance(v, list)}
                results[method] = Result(**fields | lists)
    except SurefemError:
        raise
    except OSError as error:
        raise SurefemError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise SurefemError(f"{path} is damaged, or is not a results.json ({error!r}).") from None
    return document


def _plain(value: Any) -> Any:
    """Strict JSON has no NaN or infinity: they become null."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
