"""The chapter on the runs: counts that add up, and where each run's files are."""

from collections import Counter
from collections.abc import Iterator, Mapping

import pandas as pd

from surefem.core.columns import field_of
from surefem.errors import caught_warnings
from surefem.workflow.campaign import Runs
from surefem.workflow.campaign.inventory import run_folders, stored_runs
from surefem.workflow.campaign.store import FILE_NAME
from surefem.workflow.campaign.versioning.versions import from_home
from surefem.workflow.pipeline.result import StudyResult
from surefem.workflow.report.blocks import MOST_ROWS, Block, Words, grid
from surefem.workflow.study import Context, Study

_MOST_LISTED = 2000
_ENDINGS = {"done": "done", "failed": "failed", "timeout": "timed out"}


def direct_runs(study: Study, context: Context) -> Runs | None:
    """The stored runs of a study whose methods call the solver themselves, or else None."""
    model = study.model
    if model is None or model.vectorised or study.only_standalone:
        return None
    if not (context.folder / FILE_NAME).is_file():
        return None
    campaign = study.campaign(context)._pinned()
    with caught_warnings():  # a change of the model has been told of
        points = campaign.stored_points(study.model_inputs().names)
        return stored_runs(campaign, points.tail(_MOST_LISTED)) if len(points) else None


def direct_run_blocks(study: Study, runs: Runs, context: Context) -> Iterator[Block]:
    count = len(runs.table)
    held = f"The newest {count:,} in the store" if count == _MOST_LISTED else "Those in the store"
    yield Words(
        "The methods called the solver itself, and the verdict counts their calls. A point that "
        f"comes again is solved once, and the store also has the runs of earlier studies. {held}: "
        f"{_sum(Counter(runs.table['status'].map(_ENDINGS)))}."
    )
    yield from _listing(study, runs, context, None)


def run_blocks(study: Study, found: StudyResult, runs: Runs, context: Context) -> Iterator[Block]:
    is_first = ~runs.table.duplicated(list(runs.input_names)).to_numpy()
    count = int(is_first.sum())
    purposes = pd.Series(_purposes(study, found, runs), dtype=object)
    sums = {"By purpose": Counter(purposes[is_first])}
    if study.table is None:
        solved = min(runs.solved, count)
        sums["By origin"] = Counter({"solved now": solved, "reused": count - solved})
    sums["By ending"] = Counter(runs.table["status"][is_first].map(_ENDINGS))
    if repeats := len(runs.table) - count:
        sums["Rows of runs.csv"] = Counter({"runs": count, "repeats of a point": repeats})
    checks = _checks(found)
    for name, points in checks.items():
        sums[f"Behind {name}"] = Counter({"runs": count, "to verify its estimate": len(points)})
    rows = [(name, _sum(parts)) for name, parts in sums.items()]
    yield grid(pd.DataFrame(rows, columns=["runs", "count"]))
    yield from _listing(study, runs, context, purposes)
    for name, points in checks.items():
        table = pd.DataFrame([study.inputs.constants | point for point in points])
        with caught_warnings():
            stored = stored_runs(study.campaign(context), table[list(runs.input_names)])
        if stored is not None:
            yield from _listing(study, stored, context, None, f"The runs that verify {name}")


def _sum(parts: Mapping[str, int]) -> str:
    terms = " + ".join(f"{count:,} {name}" for name, count in parts.items())
    return f"{terms} = {sum(parts.values()):,}" if len(parts) > 1 else terms


def _checks(found: StudyResult) -> dict[str, list[dict[str, float]]]:
    """The points at which the solver was run to verify each estimate."""
    points = {
        name: [
            run["point"]
            for result in results.values()
            for run in result.details.get("verification", {}).get("runs", ())
        ]
        for name, results in found.limit_states.items()
    }
    return {name: each for name, each in points.items() if each}


def _purposes(study: Study, found: StudyResult, runs: Runs) -> list[str]:
    """The design comes first in the table. A later run is of the first learning that used it."""
    if study.table is not None:
        return ["table"] * len(runs.table)
    names = list(runs.input_names)

    def keys(points: pd.DataFrame) -> list[tuple[str, ...]]:
        return list(points[names].map("{:.15g}".format).itertuples(index=False, name=None))

    purpose: dict[tuple[str, ...], str] = {}
    if (lessons := found._lessons) is not None and lessons.sections:
        purpose = dict.fromkeys(keys(lessons.main.points), "learning")
        for section, learned in lessons.sections:
            purpose = dict.fromkeys(keys(learned.points), f"learning [{section.key}]") | purpose
    later = keys(runs.table.iloc[found._designed :])
    return ["design"] * found._designed + [purpose.get(key, "learning") for key in later]


def _listing(
    study: Study,
    runs: Runs,
    context: Context,
    purposes: pd.Series | None,
    caption: str = "The runs",
) -> Iterator[Block]:
    """A constant that is the same in every run, and a field's coordinates, are left out."""
    table = runs.table.reset_index(drop=True)
    fixed = [n for n in runs.input_names if n in study.inputs.constants and table[n].nunique() == 1]
    hidden = [name for name in table if field_of(name) in study.inputs.fields]
    front = pd.DataFrame({"run": table.index + 1})
    if purposes is not None and purposes.nunique() > 1:
        front["purpose"] = purposes
    folders = _folders(study, runs, context)
    back = pd.DataFrame({"folder": folders} if folders else {}, index=table.index)
    if not folders and study.table is None:
        yield Words("No files are kept for these runs. Their results are in the store.", "remark")
    is_failed = table["status"] != "done"
    if is_failed.any():
        failed = pd.concat([front["run"], table[["status", "reason"]], back], axis=1)[is_failed]
        yield grid(failed, "Runs without a result", code=("folder",))
    dropped = ["reason", *fixed, *hidden, *([] if is_failed.any() else ["status"])]
    whole = pd.concat([front, table.drop(columns=dropped), back], axis=1)
    if folders:
        caption += ", with their folders beside this report"
    if hidden and purposes is not None:
        yield Words("The coordinates of the fields in each run are in runs.csv.", "remark")
    most = _MOST_LISTED if folders else MOST_ROWS
    yield grid(whole, caption, appendix=True, digits=5, code=("folder",), most=most)


def _folders(study: Study, runs: Runs, context: Context) -> list[str]:
    """The folder of each run. The list is empty if no run has one."""
    if study.model is None or runs.table.empty:
        return []
    points = runs.table[list(runs.input_names)]
    with caught_warnings():  # a change of the model has been told of
        paths = run_folders(study.campaign(context), points)
    home = str(context.folder.absolute())
    names = [from_home(str(path), home) if path else "not kept" for path in paths]
    return [name.replace("\\", "/") for name in names] if any(paths) else []
