"""The job in NoisePy, which needs a reader for SDS."""

import sys
from datetime import timedelta
from pathlib import Path
from typing import Any

import obspy
from datetimerange import DateTimeRange
from noisepy.seis import cross_correlate
from noisepy.seis.io import datatypes as types
from noisepy.seis.io.numpystore import NumpyCCStore
from noisepy.seis.io.stores import RawDataStore

from benchmarks.peers import HIGH_HZ, LAG_S, LOW_HZ, RATE_HZ, WINDOW_S, Workload

work = Workload.at(sys.argv[1])
inventory = obspy.read_inventory(work.inventory)


class Archive(RawDataStore):
    def get_timespans(self) -> list[DateTimeRange]:
        return [DateTimeRange(day, day + timedelta(days=1)) for day in work.days]

    def get_channels(self, timespan: DateTimeRange) -> list[types.Channel]:
        places = (types.Station("XX", name, 0.1, 0.1 + n / 100, 1.0, "00") for n, name in enumerate(work.stations))
        return [types.Channel(types.ChannelType("HHZ", "00"), place) for place in places]

    def read_data(self, timespan: DateTimeRange, chan: types.Channel) -> types.ChannelData:
        (path,) = work.sds.glob(f"*/XX/{chan.station.name}/*/*.{timespan.start_datetime:%Y.%j}")
        return types.ChannelData(obspy.read(path, "MSEED"))

    def get_inventory(self, timespan: DateTimeRange, station: types.Station) -> Any:
        return inventory.select(station=station.name)


job = {"start_date": work.days[0], "end_date": work.end, "networks": ["XX"], "inc_hours": 24, "ncomp": 1}
job |= {"sampling_rate": RATE_HZ, "freqmin": LOW_HZ, "freqmax": HIGH_HZ, "rm_resp": types.RmResp.INV}
job |= {"time_norm": types.TimeNorm.ONE_BIT, "freq_norm": types.FreqNorm.PHASE_ONLY, "cc_method": types.CCMethod.XCORR}
job |= {"cc_len": WINDOW_S, "step": float(WINDOW_S), "maxlag": LAG_S, "substack": False, "rotation": False}
cross_correlate(Archive(), types.ConfigParameters(**job), NumpyCCStore(str(Path("all").resolve())))
assert any(path.is_file() for path in Path("all").rglob("*"))
