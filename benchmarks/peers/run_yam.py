"""The job in yam."""

import json
import sys
from pathlib import Path

from yam.main import run

from benchmarks.peers import HIGH_HZ, LAG_S, LOW_HZ, PRE_FILTER_HZ, RATE_HZ, WINDOW_S, Workload

work = Workload.at(sys.argv[1])
name = "{network}.{station}.{location}.{channel}.D.{t.year}.{t.julday:03d}"
files = {"inventory": str(work.inventory), "data": str(work.sds / "{t.year}/{network}/{station}/{channel}.D" / name)}
files |= {"data_format": "MSEED", "data_plugin": None, "plot": "plots", "dataset_kwargs": {}}
files |= {kind: f"{kind}.h5" for kind in ("corr", "stack", "stretch")}
job = {"startdate": str(work.days[0].date()), "enddate": str(work.days[-1].date()), "length": WINDOW_S, "overlap": 0}
job |= {"remove_response": True, "remove_response_options": {"pre_filt": PRE_FILTER_HZ, "taper": False}}
job |= {"downsample": RATE_HZ, "filter": [LOW_HZ, HIGH_HZ], "normalization": ["1bit", "spectral_whitening"]}
job |= {"max_lag": LAG_S, "component_combinations": ["ZZ"], "keep_correlations": False, "stack": "1d", "discard": 0.9}
Path("conf.json").write_text(json.dumps({"loglevel": 1, "io": files, "correlate": {"all": job}}))
run("correlate", conf="conf.json", corrid="all", njobs=0)
assert Path("stack.h5").stat().st_size
