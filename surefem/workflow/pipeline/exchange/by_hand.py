"""The loop of a study whose solver is elsewhere: the next batch out, and its results in."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from surefem.errors import SurefemError
from surefem.tables import read_table, write_table
from surefem.workflow.campaign import Campaign
from surefem.workflow.campaign.exchange.offline import check_free
from surefem.workflow.campaign.exchange.table_runs import numbers_in
from surefem.workflow.campaign.inventory import expect, has_run
from surefem.workflow.learning.sources import SAME_POINT
from surefem.workflow.pipeline.exchange import table_runs
from surefem.workflow.pipeline.exchange.exchange_log import ExchangeLog, gaps, unanswered
from surefem.workflow.pipeline.learning import learn_from_store, learn_from_table, learns
from surefem.workflow.pipeline.outdated import outdate_files
from surefem.workflow.study import Context, Study
from surefem.workflow.study.table import RunsTable

_UNROUNDED = 1e-4
"""A row this near to an exported point, in standard deviations, is a run at that very point."""


def export_batch(study: Study, context: Context, path: Path) -> int:
    """Writes the design while it is not done, and then what learning asks for. Gives the count."""
    check_free(path)
    if study.table is not None:
        points, by_learning = _next_for_table(study, study.table, context)
    else:
        points, by_learning = _next_for_model(study, context)
    if points.empty:
        return 0
    if study.table is not None:
        write_table(points.assign(**dict.fromkeys(study.needed_outputs(), np.nan), status=""), path)
        count = len(points)
    else:
        count = study.campaign(context).export_runs(points, path)
    log = ExchangeLog(study, context.folder)
    if by_learning or study.table is not None:
        log.add(points)
    if by_learning:
        log.begin_learning()
    return count


def import_batch(study: Study, context: Context, path: Path) -> int:
    """Stores the results in a table or in run folders, and gives their number."""
    count = _import(study, context, path)
    if count:
        outdate_files(study, context.folder)
    return count


def _import(study: Study, context: Context, path: Path) -> int:
    if study.table is not None:
        return table_runs.import_rows(study, study.table, path, context.folder)
    campaign, inputs = study.campaign(context), study.model_inputs()
    outputs = campaign.model.output_names or study.needed_outputs()
    names = [*inputs.names, *outputs, "status", "reason"]
    columns = {name: header for name, header in study.spec.columns.items() if name in names}
    if path.is_file():
        source = RunsTable(path.parent, path.name, columns=columns)
        table_runs.check_units(source, list(outputs), study.units)
    batches = ExchangeLog(study, context.folder).batches()
    batches = [batch for batch in batches if {*batch} == {*inputs.names}]
    if not batches:
        return campaign.import_runs(study.design(), path, columns=columns)
    planned = pd.concat(batches, ignore_index=True)
    design = planned.head(0)
    with suppress(SurefemError):  # with many inputs there is no default design
        design = study.design()
    known = [design, planned, _as_solved(study, path, planned, design, columns)]
    count = campaign.import_runs(pd.concat(known, ignore_index=True), path, columns=columns)
    stored = campaign.stored_points(inputs.names)
    expect(campaign, pd.concat([stored, unanswered(batches[-1], stored, inputs)]))
    return count


def _next_for_model(study: Study, context: Context) -> tuple[pd.DataFrame, bool]:
    """The points, and whether learning chose them."""
    campaign = study.campaign(context)
    if not study.can_learn:
        return study.design(), False
    if study.runs_design and not has_run(campaign, study.design()).all():
        return study.design(), False
    failed = [] if learns(study, context) else [_failed_points(campaign, study.design())]
    waiting = learn_from_store(study, context, None)[0].waiting
    return pd.concat([*failed, waiting], ignore_index=True).astype(float), True


def _failed_points(campaign: Campaign, design: pd.DataFrame) -> pd.DataFrame:
    """The failed runs of a design get one more try, with the first batch of learning."""
    return design.loc[campaign.run(design).failed.index]


def _next_for_table(study: Study, table: RunsTable, context: Context) -> tuple[pd.DataFrame, bool]:
    runs = table_runs.no_runs(study)
    if table_runs.has_runs(table, context.folder):
        runs, _ = table_runs.read_runs(study, table, context.folder)
        runs = table_runs.without_awaited(study, runs, context.folder)
    log = ExchangeLog(study, context.folder)
    begun_here = runs.table.empty or (bool(log.batches()) and not log.learning)
    needs_design = bool(study.spec.surrogate or study.axes()) and begun_here
    if study.spec.design is not None or needs_design or not study.can_learn:
        missing = unanswered(study.design().drop_duplicates(), runs.table, study.inputs)
        if len(missing) or not study.can_learn:
            return missing, False
    return learn_from_table(study, context, runs).waiting, True


def _as_solved(
    study: Study, path: Path, planned: pd.DataFrame, design: pd.DataFrame, columns: dict[str, str]
) -> pd.DataFrame:
    """The points of the rows that came back rounded. Their results belong to those points."""
    if path.is_dir():
        return planned.head(0)
    names = list(study.model_inputs().random_names)
    table = read_table(path, numeric=names, columns=columns)
    rows = pd.DataFrame(numbers_in(table, names, path)).dropna()
    distance = gaps(rows, planned, study.inputs)
    least = distance.min(axis=1)
    to_design = gaps(rows, design, study.inputs).min(axis=1, initial=np.inf)
    rounded = (least > _UNROUNDED) & (least <= SAME_POINT) & (least < to_design)
    points = planned.iloc[distance.argmin(axis=1)[rounded]]
    return points.assign(**{name: rows[name].to_numpy()[rounded] for name in names})
