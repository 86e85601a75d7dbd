"""Answers that the solver has confirmed: a verdict, Pf over time, updated, or against a load."""

from surefem.workflow.confirming.studies import fragility as fragility
from surefem.workflow.confirming.studies import over_time as over_time
from surefem.workflow.confirming.studies import update as update
from surefem.workflow.confirming.verdict import confirm as confirm
from surefem.workflow.confirming.verdict import target_pf as target_pf
