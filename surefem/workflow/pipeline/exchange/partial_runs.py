"""Rows of a table that lack one output still serve the limit states that do not use it."""

import dataclasses
import tempfile
from pathlib import Path

import numpy as np

from surefem.errors import Notice
from surefem.workflow.campaign import Runs
from surefem.workflow.pipeline.methods import apply_methods
from surefem.workflow.pipeline.result import StudyResult
from surefem.workflow.pipeline.surrogate import prepare_model
from surefem.workflow.study import Context, Study
from surefem.workflow.study.study import cut_sets_of


def analyse_on_own_runs(study: Study, name: str, found: StudyResult, context: Context) -> bool:
    """Applies the methods on a fit to the rows that have all that ``name`` needs.

    Returns False, and does nothing, unless those are more than the rows that are complete.
    """
    if found.runs is None or found.surrogate is None or name in found.limit_states:
        return False
    if "no_result" not in found.runs.reason_codes:
        return False
    alone = _only(study, name)
    outputs = alone.needed_outputs()
    runs = _for_outputs(found.runs, outputs)
    gained = len(runs.x) - len(found.runs.x)
    if not outputs or not gained:
        return False
    own = dataclasses.replace(found, runs=runs)
    with tempfile.TemporaryDirectory(prefix="surefem-") as folder:  # surrogate.npz is the joint fit
        model = prepare_model(alone, own, dataclasses.replace(context, folder=Path(folder)))
    found.limit_states[name] = apply_methods(alone, name, model, own, context)
    text = (
        f"'{name}' has a fit of its own, with {gained:,} more row(s) that lack only other outputs. "
        "The saved surrogate and any further studies rest on the complete rows. Fill in the blanks."
    )
    found.warnings.append(Notice("partial_rows", text))
    return True


def _only(study: Study, name: str) -> Study:
    spec = study.spec
    cuts = cut_sets_of(name, spec) if name in spec.systems else [[name]]
    states = {mode: spec.limit_states[mode] for cut in cuts for mode in cut}
    return dataclasses.replace(
        study, spec=spec.model_copy(update={"limit_states": states}), sections=()
    )


def _for_outputs(runs: Runs, outputs: list[str]) -> Runs:
    """The runs as they would be if the table had only these outputs."""
    table = runs.table[[*runs.input_names, *outputs, "status", "reason"]].copy()
    codes = np.array(runs.reason_codes, dtype=object)
    is_whole = table[outputs].notna().all(axis=1).to_numpy() & (codes == "no_result")
    table.loc[is_whole, ["status", "reason"]] = ["done", ""]
    codes[is_whole] = ""
    return dataclasses.replace(
        runs, table=table, output_names=tuple(outputs), reason_codes=tuple(codes)
    )
