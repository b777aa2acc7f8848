import pytest

from epiloom.errors import StudyError
from epiloom.readers.text import read_text

TEXT = "wilaya,cas\nBéjaïa,3\nSétif,4\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(saved, encoding, end):
    assert read_text(saved(TEXT.replace("\n", end).encode(encoding))) == TEXT


def test_a_guessed_code_page_is_announced(saved, caplog):
    arabic = "ولاية,الحالات الجديدة\nالجزائر العاصمة,3\nوهران,4\nقسنطينة,5\nسيدي بلعباس,6\n"
    assert read_text(saved(arabic.encode("cp1256"))) == arabic
    assert "cp1256" in caplog.text and "`encoding`" in caplog.text


def test_a_stray_byte_in_utf8(saved):
    assert read_text(saved(TEXT.encode() + "Médéa,1\n".encode("cp1252"))) == TEXT + "Médéa,1\n"


def test_bytes_that_are_no_text(saved):
    with pytest.raises(StudyError, match="not a text file"):
        read_text(saved(bytes(range(256))))


def test_a_missing_file_gets_a_guess(saved):
    with pytest.raises(StudyError, match=r'Did you mean "data\.csv"'):
        read_text(saved("x").with_name("date.csv"))
