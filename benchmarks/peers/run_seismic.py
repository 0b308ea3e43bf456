"""The job in SeisMIC, on one MPI rank with no network."""

import os
import sys
from pathlib import Path

from benchmarks.peers import HIGH_HZ, LAG_S, LOW_HZ, RATE_HZ, WINDOW_S, Workload

os.environ |= {"OMPI_MCA_ess_singleton_isolated": "1", "OMPI_MCA_btl": "self", "OMPI_MCA_pml": "ob1"}
from seismic.correlate.correlate import Correlator


def call(name: str, **arguments: object) -> dict[str, object]:
    return {"function": f"seismic.correlate.preprocessing_{name}", "args": arguments}


work = Workload.at(sys.argv[1])
shaping = [call("fd.spectralWhitening"), call("fd.FDfilter", flimit=[0.8 * LOW_HZ, LOW_HZ, HIGH_HZ, 1.1 * HIGH_HZ])]
correlating = {"TDpreProcessing": [call("td.signBitNormalization")], "FDpreProcessing": shaping, "combinations": []}
correlating |= {"lengthToSave": LAG_S, "center_correlation": True, "normalize_correlation": True}
windows = {"corr_inc": WINDOW_S, "corr_len": WINDOW_S, "recombine_subdivision": True, "delete_subdivision": True}
band = call("stream.stream_filter", ftype="bandpass", filter_option={"freqmin": LOW_HZ, "freqmax": HIGH_HZ})
job = {"read_start": f"{work.days[0]:%F %T}", "read_end": f"{work.end:%F %T}", "read_len": 86_400, "read_inc": 86_400}
job |= {"sampling_rate": RATE_HZ, "remove_response": True, "joint_norm": False, "preProcessing": [band]}
job |= {"combination_method": "allCombinations", "xcombinations": None, "rotation": None, "subdir": "all"}
project = {"proj_dir": str(Path.cwd()), "log_subdir": "log", "log_level": "WARNING", "fig_subdir": "fig"}
project |= {"sds_dir": str(work.sds), "stationxml_file": str(work.inventory)}
project |= {"net": {"network": "XX", "station": work.stations, "component": "Z"}}
Correlator(project | {"co": job | {"subdivision": windows, "corr_args": correlating}}).pxcorr()
assert list(Path("all").rglob("*.h5"))
