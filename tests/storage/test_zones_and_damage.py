import datetime
import zoneinfo

import numpy as np
import pandas as pd
import pytest
from dateutil import tz

from rrstats import RRR, RRRResults
from rrstats.storage.archive import read_archive, write_archive
from rrstats.storage.index_state import index_from_state

INSTANTS = pd.date_range("2021-01-01", periods=8, freq="45D", tz="UTC")


def fixed(hours, *name):
    return datetime.timezone(datetime.timedelta(hours=hours), *name)


@pytest.mark.parametrize(
    "zone",
    [
        fixed(2, "CEST"),
        fixed(1, "CET"),
        fixed(-8, "Pacific Standard Time"),
        fixed(3, "+03"),
        fixed(-3.5),
        fixed(1, ""),
        datetime.UTC,
        zoneinfo.ZoneInfo("Europe/Paris"),
        tz.tzoffset("IST", 19800),
        tz.tzutc(),
    ],
    ids=str,
)
def test_a_saved_index_keeps_its_instants_and_its_clock(tmp_path, zone):
    index = INSTANTS.tz_convert(zone)
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(8, 3)), index, ["a", "b", "x"])
    RRR(data[["a", "b"]], data[["x"]]).fit(1).save(tmp_path / "model.rrr")
    found = RRRResults.load(tmp_path / "model.rrr").resid.index
    assert [time.isoformat() for time in found] == [time.isoformat() for time in index]


def from_format_1(zone):
    values = INSTANTS.tz_convert(None).to_numpy()
    state = {"name": None, "kind": "time", "values": values, "zone": zone, "frequency": None}
    index = index_from_state(state)
    assert index.tolist() == INSTANTS.tolist()
    return index[0].utcoffset().total_seconds() / 3600


@pytest.mark.parametrize(
    ("zone", "hours"),
    [
        ("CEST", 2),
        ("PDT", -7),
        ("+0545", 5.75),
        ("-03", -3),
        ("UTC-03:30", -3.5),
        ("tzoffset(None, 3600)", 1),
        ("pytz.FixedOffset(-120)", -2),
        ("tzfile('/usr/share/zoneinfo/Asia/Tokyo')", 9),
    ],
)
def test_format_1_has_only_the_name_of_a_zone(zone, hours):
    assert from_format_1(zone) == hours


def test_an_unknown_zone_opens_in_utc():
    with pytest.warns(UserWarning, match="'Mitteleuropa' is not known.*UTC"):
        assert from_format_1("Mitteleuropa") == 0


def test_no_flipped_bit_escapes_or_changes_a_value(tmp_path):
    path, values = tmp_path / "model.rrr", np.arange(2000.0)
    write_archive(path, 1, {"values": values})
    whole, refusals = path.read_bytes(), []
    for at in [*range(330), *range(len(whole) - 150, len(whole))]:
        for bit in (1, 8, 64):
            path.write_bytes(whole[:at] + bytes([whole[at] ^ bit]) + whole[at + 1 :])
            try:
                assert np.array_equal(read_archive(path, 1)[1]["values"], values)
            except ValueError as error:
                refusals.append(str(error))
    assert len(refusals) > 700
    assert all("truncated or damaged" in message for message in refusals)
