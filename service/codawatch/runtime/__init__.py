"""Runs the pipelines' jobs, on one core or several."""

from codawatch.runtime.runner import RunReport, run

__all__ = ["RunReport", "run"]
