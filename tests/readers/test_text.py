import bz2
import gzip
import io
import lzma
import zipfile

import pytest

from epiloom.errors import StudyError
from epiloom.readers.text import read_bytes, read_text
from epiloom.support.limits import LIMITS

TEXT = "wilaya,cas\nBéjaïa,3\nSétif,4\n"


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(saved, encoding, end):
    assert read_text(saved(TEXT.replace("\n", end).encode(encoding))) == TEXT


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped(a=data, README="x")]
)
def test_compression_is_told_from_the_content(saved, pack):
    assert read_text(saved(pack(TEXT.encode()))) == TEXT


def test_a_guessed_code_page_is_announced(saved, caplog):
    arabic = "ولاية,الحالات الجديدة\nالجزائر العاصمة,3\nوهران,4\nقسنطينة,5\nسيدي بلعباس,6\n"
    assert read_text(saved(arabic.encode("cp1256"))) == arabic
    assert "cp1256" in caplog.text and "`encoding`" in caplog.text


def test_a_stray_byte_in_utf8(saved):
    assert read_text(saved(TEXT.encode() + "Médéa,1\n".encode("cp1252"))) == TEXT + "Médéa,1\n"


def test_an_archive_of_several_files_needs_a_member(saved):
    path = saved(zipped(**{"a.csv": "1", "dir/b.csv": "2"}))
    with pytest.raises(StudyError, match=r"`member`.*a\.csv"):
        read_bytes(path)
    assert read_bytes(path, member="b.csv") == b"2"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(b"a,b\n" * 100, mtime=0)[:-9], "damaged"),
        (b"PK\x03\x04junk", "damaged"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_broken_files(saved, content, message):
    with pytest.raises(StudyError, match=message):
        read_text(saved(content))


def test_unpacking_stops_at_the_limit(saved, monkeypatch):
    monkeypatch.setitem(LIMITS, "bytes in a decompressed file", 1000)
    with pytest.raises(StudyError, match="limit of 1,000 bytes"):
        read_text(saved(gzip.compress(b"0" * 5000)))


def test_a_missing_file_gets_a_guess(saved):
    with pytest.raises(StudyError, match=r'Did you mean "data\.csv"'):
        read_text(saved("x").with_name("date.csv"))
