from .campaign import Campaign as Campaign
from .campaign import Runs as Runs
from .findings import StudyResult as StudyResult
from .learning import learn as learn
from .running import run_study as run_study
from .sweeping import Sweep as Sweep
from .sweeping import sweep as sweep
from .results_file import read_results as read_results
