"""For each product: what is due, and the jobs that load, call the science and save."""

from functools import partial

from codawatch.alerting.data_watch import plan_data_watch
from codawatch.alerting.notifying import plan_notifying
from codawatch.earthquakes.catalog import plan_events
from codawatch.earthquakes.local_events import plan_local_events
from codawatch.earthquakes.records import RECORDS, plan_records
from codawatch.earthquakes.sources import plan_event_sources
from codawatch.planning.jobs import CORRELATE, FETCH, INDEX, NOTIFY, Stage
from codawatch.planning.versions import DISPERSION, INVERSION, JOINT, OBSERVABLES, SENSITIVITY
from codawatch.products.dvv.correlating.correlation_plan import plan_correlations
from codawatch.products.dvv.measuring.dvv_job import plan_dvv
from codawatch.products.dvv.watching.watch_job import plan_watching
from codawatch.products.images.methods import image_methods
from codawatch.products.images.stacking import plan_versions
from codawatch.products.joint.inversion import plan_joint
from codawatch.products.joint.observables import joint_methods, plan_observables
from codawatch.products.structure.dispersion import plan_dispersion
from codawatch.products.structure.inversion import plan_inversion
from codawatch.products.structure.sensitivity import plan_sensitivity
from codawatch.products.tensors.listing import TENSORS, plan_local_list, plan_tensor_sources
from codawatch.products.tensors.service import plan_tensors
from codawatch.waveforms.fetching import plan_fetching
from codawatch.waveforms.indexing import plan_indexing
from codawatch.waveforms.retention.deleting import plan_retention
from codawatch.waveforms.stations import plan_stations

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
