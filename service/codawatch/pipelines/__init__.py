"""For each product: what is due, and the jobs that load, call the science and save."""

from functools import partial

from codawatch.pipelines.correlation_plan import plan_correlations
from codawatch.pipelines.data_watch import plan_data_watch
from codawatch.pipelines.dvv import plan_dvv
from codawatch.pipelines.fetching import plan_fetching
from codawatch.pipelines.imaging.catalog import plan_events
from codawatch.pipelines.imaging.methods import image_methods
from codawatch.pipelines.imaging.records import RECORDS, plan_records
from codawatch.pipelines.imaging.sources import plan_event_sources
from codawatch.pipelines.imaging.versions import plan_versions
from codawatch.pipelines.indexing import plan_indexing
from codawatch.pipelines.jobs import CORRELATE, FETCH, INDEX, NOTIFY, Stage
from codawatch.pipelines.joint.inversion import plan_joint
from codawatch.pipelines.joint.observables import joint_methods, plan_observables
from codawatch.pipelines.local_events import plan_local_events
from codawatch.pipelines.notifying import plan_notifying
from codawatch.pipelines.retention import plan_retention
from codawatch.pipelines.stations import plan_stations
from codawatch.pipelines.structure.dispersion import plan_dispersion
from codawatch.pipelines.structure.inversion import plan_inversion
from codawatch.pipelines.structure.sensitivity import plan_sensitivity
from codawatch.pipelines.structure.versions import DISPERSION, INVERSION, JOINT, OBSERVABLES, SENSITIVITY
from codawatch.pipelines.tensors.listing import TENSORS, plan_local_list, plan_tensor_sources
from codawatch.pipelines.tensors.service import plan_tensors
from codawatch.pipelines.watching import plan_watching

# In order: a stage is planned once the one before it has had its turn. A new product adds its stages here.
STAGES = (
    Stage("stations", "inventories updated", plan_stations),
    Stage(INDEX, "files indexed", plan_indexing, is_quick=True),
    Stage(FETCH, "channel-days fetched", plan_fetching, heavy=True),
    Stage(
        CORRELATE, "correlations computed", plan_correlations, heavy=True, is_remote=True, is_quick=True, follows=FETCH
    ),
    Stage("dv/v", "dv/v values measured", plan_dvv, is_remote=True, is_quick=True),
    Stage("watch", "alerts raised", plan_watching, is_quick=True),
    Stage("data watch", "data alerts raised", plan_data_watch, every_polls=6),
    Stage(NOTIFY, "messages sent", plan_notifying, every_polls=1),
    Stage("local events", "local earthquakes read", plan_local_events),
    Stage(DISPERSION, "paths measured", plan_dispersion),
    Stage(INVERSION, "curves inverted", plan_inversion),
    Stage(SENSITIVITY, "bands' depths found", plan_sensitivity),
    Stage("event sources", "event inventories and files updated", plan_event_sources),
    Stage("events", "earthquakes listed", plan_events),
    Stage(
        RECORDS,
        "earthquakes processed",
        partial(plan_records, (image_methods, joint_methods)),
        heavy=True,
        is_remote=True,
    ),
    Stage("images", "images stacked", plan_versions),
    Stage("tensor sources", "inventories and files for tensors updated", plan_tensor_sources),
    Stage("near events", "near earthquakes listed", plan_local_list),
    Stage(TENSORS, "moment tensors solved", plan_tensors, heavy=True, is_remote=True),
    Stage("retention", "raw files deleted", plan_retention),
    Stage(OBSERVABLES, "sets of observables averaged", plan_observables),
    Stage(JOINT, "joint models sampled", plan_joint, heavy=True, is_remote=True),
)

__all__ = ["STAGES"]
