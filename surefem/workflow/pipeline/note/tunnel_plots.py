"""What the report shows of a tunnel at the means of the inputs."""

from collections.abc import Iterator

import pandas as pd

from surefem.closed_form import ConvergenceConfinement
from surefem.core.fingerprint import fingerprint
from surefem.errors import RunFailed
from surefem.fe_adapters import Tunnel
from surefem.support.plotting import BLUE, GREY, axes_for, label, with_unit
from surefem.workflow.campaign.store import open_store
from surefem.workflow.report.blocks import Chapter, pictures
from surefem.workflow.study import Context, Study


def wall_profile(study: Study, context: Context) -> pd.DataFrame | None:
    """The wall displacement of the built-in tunnel. It is solved once, and kept in the store."""
    tunnel, inputs = study.model, study.inputs
    if not isinstance(tunnel, Tunnel):
        return None
    model = inputs.bind(tunnel)
    means = {name: inputs.centre[name] for name in model.reads(inputs.names)}
    name = f"wall profile {fingerprint([model, means])}"
    with open_store(context.folder) as store:
        profile = store.note(name)
        if profile is None or (context.retry and not profile):
            point = inputs.subset(means).realise(means)
            try:
                profile = tunnel.solve(**point).wall_profile.to_dict("list")
            except RunFailed:
                profile = {}
            store.save_note(name, profile)
    return pd.DataFrame(profile) if profile else None


def tunnel_chapters(study: Study, profile: pd.DataFrame | None) -> Iterator[Chapter]:
    if profile is not None:
        ax, unit = axes_for(), study.inputs.units.get("radius")
        ax.axvline(0, color=GREY, linewidth=1)
        ax.plot(profile["distance"], profile["u"], color=BLUE)
        figure = label(ax, with_unit("distance behind the face", unit), with_unit("u", unit))
        caption = "Inward displacement of the wall along the tunnel, at the means of the inputs"
        yield Chapter("Wall profile", [pictures({caption: figure})])
    if isinstance(model := study.model, ConvergenceConfinement):
        means = {name: study.inputs.centre[name] for name in model.reads(study.inputs.names)}
        figures = {"The ground and the lining at the means of the inputs": model.plot(**means)}
        yield Chapter("Convergence and confinement", [pictures(figures)])
