"""Runs a model over a design, in parallel, and never loses a finished run."""

from surefem.workflow.campaign.campaign import Campaign
from surefem.workflow.campaign.runs import Runs

__all__ = ["Campaign", "Runs"]
