"""What ``fit`` would refuse whatever the results are, and so can refuse before the runs."""

import numpy as np
import pandas as pd

from surefem.surrogates.array_checks import merge_repeats
from surefem.surrogates.fitting import fit
from surefem.surrogates.gaussian_process import process
from surefem.surrogates.options import Options
from surefem.surrogates.polynomial import chaos
from surefem.surrogates.training import check_training, group_repeats
from surefem.surrogates.validation.cross_validation import FEW_POINTS

_OUTPUT = "stand-in output"


def check_fittable(design: pd.DataFrame, options: Options) -> None:
    """Refuses a design with too few or too many points, and settings that cannot be tuned."""
    y = np.arange(1.0, len(design) + 1)
    training = check_training(design, {_OUTPUT: y})
    x = training.matrix(training.varied)
    if options.methods == ["response_surface"] and not options.select:
        fit(design, {_OUTPUT: y}, "response_surface", terms=options.terms)
    elif options.methods == ["gaussian_process"]:
        merge_repeats(x, y, "A Gaussian process", process.MOST_POINTS)
    elif options.methods == ["chaos"]:
        merge_repeats(x, y, "A polynomial chaos", chaos.MOST_POINTS)
    if options.tune:
        options.recipes(_OUTPUT, y, ensembles=group_repeats(x).max() + 1 >= FEW_POINTS)
