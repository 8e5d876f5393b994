import pytest

from rto.errors import DataError
from rto.files import decode

TEXT = "time,TI-102 (°C)\n08:00,58.6 €\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_with_or_without_a_mark(mark, encoding):
    assert decode((mark + TEXT).encode(encoding)) == (TEXT, encoding)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
def test_windows_code_page_and_newlines(newline):
    assert decode(TEXT.replace("\n", newline).encode("cp1252")) == (TEXT, "windows-1252")


def test_stated_encoding():
    assert decode("Расход".encode("cp1251"), "cp1251") == ("Расход", "cp1251")
    assert decode(b"") == ("", "utf-8")
    with pytest.raises(DataError, match="line 2 is not valid utf-8"):
        decode(b"a\n\xb0", "utf-8")
    with pytest.raises(DataError, match='"ansi-x" is not a known encoding'):
        decode(b"a", "ansi-x")
