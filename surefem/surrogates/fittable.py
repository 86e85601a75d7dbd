"""What ``fit`` would refuse whatever the results are, and so can refuse before the runs."""

import numpy as np
import pandas as pd

from surefem.surrogates.fitting import fit
from surefem.surrogates.options import Options
from surefem.surrogates.recipe import check_size
from surefem.surrogates.training import check_training, group_repeats
from surefem.surrogates.validation.cross_validation import FEW_POINTS

_OUTPUT = "stand-in output"


def check_fittable(design: pd.DataFrame, options: Options) -> None:
    """Refuses a design with too few or too many points, and settings that cannot be tuned."""
    y = np.arange(1.0, len(design) + 1)
    training = check_training(design, {_OUTPUT: y})
    points = int(group_repeats(training.matrix(training.varied)).max()) + 1
    if options.methods == ["response_surface"] and not options.select:
        fit(design, {_OUTPUT: y}, "response_surface", terms=options.terms)
    elif len(options.methods) == 1 and isinstance(options.methods[0], str):
        check_size(options.methods[0], points)
    if options.tune:
        options.recipes(_OUTPUT, y, ensembles=points >= FEW_POINTS)
