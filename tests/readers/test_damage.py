"""Whatever happens to a file, it gives a result or a StudyError."""

import contextlib
import json
import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import epiloom

ZONES = {
    "type": "FeatureCollection",
    "features": [
        {
            "properties": {"id": "a", "size": 5},
            "geometry": {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]},
        },
        {"properties": {"id": "b", "size": 7}, "geometry": {"type": "Point", "coordinates": [2, 1]}},
    ],
}
STUDY = """[model]
use = "sir"
[parameters]
beta = "2 * gamma"
gamma = 0.5
[population]
size = 90
[initial]
I = "3%"
[measures.masks]
start = 2021-03-04
when = "I / N > 0.1"
contacts = 0.5
[run]
until = 9
start_date = 2021-03-01
"""
PATCHES = ["", *'",;\n#[{-.0²é\0', "NA", "1e308", "9" * 30, "2021-W53", "9999-12-31", "null", "week", "Total"]


def surveyed(path):
    return epiloom.rt(path, count="n", serial_mean=2, serial_sd=1, window=2, cumulative=True).to_dict()


def zoned(path):
    population = {"kind": "zones", "zones": {"file": path}, "contacts": {"day": 1}}
    epiloom.Study(
        model={"use": "si"}, parameters={"beta": 1}, population=population, run={"until": 1}
    ).check()


SAMPLES = {
    "regions": (
        "date;zone;n\n" + "".join(f"{d}/03/2021;{z};{d * d}\n" for d in range(11, 16) for z in "ab"),
        surveyed,
    ),
    "parts": ("year,week,n\n2020,52,1\n2020,53,3\n2021,1,6\n2021,2,9\n", surveyed),
    "times": ("t n\n1 1\n2 3\n3 6\n4 9\n5 14\n", surveyed),
    "wide": ("what,3/12/21,3/13/21,3/14/21,3/15/21\nn,1,2,4,7\nm,0,0,1,1\n", surveyed),
    "geojson": (json.dumps(ZONES), zoned),
    "study": (STUDY, lambda path: epiloom.load(path).check()),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("sample", SAMPLES)
@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(edits=st.lists(st.tuples(st.integers(0, 10**4), st.sampled_from(PATCHES)), max_size=2))
def test_a_damaged_file_is_read_or_refused(saved, sample, edits):
    text, read = SAMPLES[sample]
    pieces = re.findall(r"(?s)\w+|.", text)
    for place, patch in edits:
        pieces[place % len(pieces)] = patch
    with contextlib.suppress(*[epiloom.StudyError] * bool(edits)):
        json.dumps(read(saved("".join(pieces))), allow_nan=False)


def test_geojson_in_utf16(saved):
    with pytest.raises(epiloom.StudyError, match="nobody lives"):
        zoned(saved(re.sub(r'"size": \d', '"size": 0', json.dumps(ZONES)).encode("utf-16")))


def test_a_key_without_end_is_refused(saved):
    with pytest.raises(epiloom.StudyError, match="too many dots"):
        epiloom.load(saved("a" + ".a" * 200 + " = 1"))
