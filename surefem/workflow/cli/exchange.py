"""``surefem export`` and ``surefem import``: a study's runs, solved elsewhere."""

from pathlib import Path

import numpy as np

from surefem.errors import SurefemError
from surefem.tables import write_table
from surefem.workflow.campaign.offline import check_free
from surefem.workflow.campaign.status import read_status
from surefem.workflow.pipeline.check import check_study
from surefem.workflow.study import Study
from surefem.workflow.study.parsing import within


def export_study(study: Study, path: Path, out: Path | None) -> str:
    with within(study.path):
        if study.table is None:
            check_study(study)
            count = study.campaign(study.context(out)).export_runs(study.design(), path)
            return f"Wrote {count:,} runs to {path}. Solve them, then use 'surefem import'."
        check_free(path)
        table = study.design().drop_duplicates()
        write_table(table.assign(**dict.fromkeys(study.needed_outputs(), np.nan), status=""), path)
    return f"Wrote {len(table):,} runs to {path}. Fill in the results, and name it as [model] file."


def import_study(study: Study, path: Path, out: Path | None) -> str:
    context = study.context(out)
    with within(study.path):
        if study.table is not None:
            raise SurefemError(
                "A study of a table needs no import: name the table as [model] file."
            )
        count = study.campaign(context).import_runs(study.design(), path)
    status = read_status(context.folder)
    counts = ", ".join(f"{n:,} {name}" for name, n in status.counts.items() if n)
    return f"Imported {count:,} runs. The design now has {counts}."
