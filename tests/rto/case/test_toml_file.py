import pytest

from rto.case.toml_file import read_tables
from rto.errors import CaseError


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = " + "[" * 2000 + "]" * 2000, "nested too deeply"),
        ("a." * 50 + "b = 1", "a: is nested more than 20 deep"),
        ("a = " + "9" * 5000, "thousands of digits"),
        ("[limits]\nfeed = { max = 1" + "0" * 400 + " }", "limits.feed.max: the number is too large"),
        ('file = "a\\u0000"', "file: holds the character"),
        ('model.command = ["sim", "a\\u0000"]', "model.command.2: holds the character"),
        ('store.url = "sqlite:///a\\u0000"', "store.url: holds the character"),
    ],
    ids=range(7),
)
def test_what_no_setting_can_be(text, message):
    with pytest.raises(CaseError, match=message):
        read_tables(text)


def test_free_text_may_hold_any_character():
    tables = read_tables('name = "a\\u0000"\n[tags.file]\ndescription = "\\u0000"')
    assert tables == {"name": "a\0", "tags": {"file": {"description": "\0"}}}
