import bz2
import gzip
import io
import lzma
import zipfile

import pytest

from epiloom.errors import StudyError
from epiloom.readers import archives
from epiloom.readers.text import read_bytes
from epiloom.support.limits import LIMITS


def zipped(members, packing=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", packing) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"a": data, "README": "x"})]


@pytest.mark.parametrize("pack", PACKERS)
def test_compression_is_told_from_the_content(saved, pack):
    assert read_bytes(saved(pack(b"a,b\n1,2\n"))) == b"a,b\n1,2\n"


def test_an_archive_of_several_files_needs_a_member(saved):
    path = saved(zipped({"old/a.csv": "0", "a.csv": "1", "dir/b.csv": "2"}))
    with pytest.raises(StudyError, match=r"`member`.*a\.csv"):
        read_bytes(path)
    assert [read_bytes(path, member=name) for name in ("a.csv", "b.csv")] == [b"1", b"2"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"a,b\n" * 100)[:-9], "damaged"),
        (b"PK\x03\x04junk", "damaged"),
        (zipped({"a": "1"}, zipfile.ZIP_BZIP2), "Unpack it first"),
    ],
    ids=["cut short", "junk", "no bound"],
)
def test_broken_files(saved, content, message):
    with pytest.raises(StudyError, match=message):
        read_bytes(saved(content))


@pytest.mark.parametrize("pack", PACKERS)
def test_unpacking_stops_at_the_limit(saved, monkeypatch, pack):
    monkeypatch.setitem(LIMITS, "bytes in a decompressed file", 1000)
    with pytest.raises(StudyError, match="limit of 1,000 bytes"):
        read_bytes(saved(pack(b"0" * 5000)))


@pytest.mark.parametrize(
    "pack",
    [
        *PACKERS,
        lambda data: gzip.compress(gzip.compress(data)),
        lambda data: zipped({"xl/workbook.xml": data}),
    ],
)
def test_a_bomb_is_refused_long_before_the_limit(saved, monkeypatch, pack):
    monkeypatch.setattr(archives, "_TRUSTED", 2**16)
    with pytest.raises(StudyError, match="300 times its size"):
        read_bytes(saved(pack(b"0" * 2**21)))
