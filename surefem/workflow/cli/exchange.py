"""``surefem export`` and ``surefem import``: a study's runs, solved elsewhere."""

from pathlib import Path

from surefem.workflow.campaign.status import read_status
from surefem.workflow.pipeline.check import check_study
from surefem.workflow.pipeline.exchange.by_hand import export_batch, import_batch
from surefem.workflow.study import Study
from surefem.workflow.study.parsing import within


def export_study(study: Study, path: Path, out: Path | None) -> str:
    with within(study.path):
        if study.table is None or study.spec.limit_states:
            check_study(study)
        count = export_batch(study, study.context(out), path)
    if not count:
        return "Wrote 0 runs: the study asks for no more. 'surefem run' gives its verdict."
    wrote = f"Wrote {count:,} runs to {path}."
    if path.is_dir():
        return f"{wrote} Solve them, then use 'surefem import'."
    is_own_table = study.table is not None and path.resolve() == study.table.path.resolve()
    command = "run" if is_own_table else "import"
    return (
        f"{wrote} Fill in the results, or 'failed' as the status of a run that gives none. Then "
        f"use 'surefem {command}'."
    )


def import_study(study: Study, path: Path, out: Path | None) -> str:
    context = study.context(out)
    with within(study.path):
        count = import_batch(study, context, path)
    text = f"Imported {count:,} runs."
    if study.table is None:
        status = read_status(context.folder)
        counts = ", ".join(f"{n:,} {name}" for name, n in status.counts.items() if n)
        text += f" The study now has {counts}."
    return f"{text} Next, use 'surefem run'."
