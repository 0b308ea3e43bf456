"""Runs the stages' jobs, on one core or several."""

from codawatch.runtime.reporting import RunReport
from codawatch.runtime.runner import run

__all__ = ["RunReport", "run"]
