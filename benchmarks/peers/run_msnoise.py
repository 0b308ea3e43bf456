"""The job in MSNoise, which removes poles and zeros only."""

import sys
from pathlib import Path

from msnoise import api, s000installer, s01scan_archive, s02new_jobs, s03compute_no_rotation

from benchmarks.peers import HIGH_HZ, LAG_S, LOW_HZ, PRE_FILTER_HZ, RATE_HZ, WINDOW_S, Workload

work = Workload.at(sys.argv[1])
s000installer.main(tech=1, prefix="", filename="msnoise.sqlite")
reading = {"data_folder": work.sds, "data_structure": "SDS", "archive_format": "MSEED"}
reading |= {"startdate": work.days[0].date(), "enddate": work.end.date()}
conditioning = {"cc_sampling_rate": RATE_HZ, "resampling_method": "Decimate", "windsorizing": -1, "whitening": "A"}
conditioning |= {"preprocess_highpass": LOW_HZ, "preprocess_lowpass": HIGH_HZ, "remove_response": "Y"}
conditioning |= {
    "response_format": "inventory",
    "response_path": work.inventory.parent,
    "response_prefilt": PRE_FILTER_HZ,
}
correlating = {"maxlag": LAG_S, "corr_duration": WINDOW_S, "overlap": 0, "keep_all": "N", "keep_days": "Y"}
correlating |= {"components_to_compute": "ZZ", "components_to_compute_single_station": "ZZ"}
database = api.connect()
for key, value in (reading | conditioning | correlating).items():
    api.update_config(database, key, str(value))
api.update_filter(database, 1, LOW_HZ, LOW_HZ, HIGH_HZ, HIGH_HZ, 0, 10, 5, True)
for number, station in enumerate(work.stations):
    api.update_station(database, "XX", station, number / 100, 0.0, 0.0, "DEG")
database.close()
s01scan_archive.main(init=True, threads=1)
s02new_jobs.main(init=True)
s03compute_no_rotation.main(loglevel="INFO")
count = len(work.stations)
assert len(list(Path("STACKS").rglob("*.MSEED"))) >= len(work.days) * count * (count + 1) // 2
