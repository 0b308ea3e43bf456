"""For each product: what is due, and the jobs that load, call the science and save."""

from codawatch.pipelines.correlation_plan import plan_correlations
from codawatch.pipelines.dvv import plan_dvv
from codawatch.pipelines.indexing import plan_indexing
from codawatch.pipelines.jobs import Stage

# In order: a stage is planned once the one before it has finished. A new product adds its stages here.
STAGES = (
    Stage("index", "files indexed", plan_indexing),
    Stage("correlate", "correlations computed", plan_correlations, heavy=True),
    Stage("dv/v", "dv/v values measured", plan_dvv),
)

__all__ = ["STAGES"]
