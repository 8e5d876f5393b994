import os

import pytest

from rto.files import clear_drafts, write_whole

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    (path := tmp_path / "case.toml").write_text("old")
    with pytest.raises(ZeroDivisionError), write_whole(path) as file:
        file.write(b"half")
        file.write(1 / 0)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@posix
def test_a_link_and_the_permissions_stay(tmp_path):
    (real := tmp_path / "real").write_text("old")
    real.chmod(0o640)
    (link := tmp_path / "link").symlink_to(real)
    with write_whole(link, private=True) as file:
        file.write(b"new")
    assert link.is_symlink() and real.read_text() == "new" and real.stat().st_mode & 0o777 == 0o640


@posix
def test_a_new_private_file_is_for_its_owner_alone(tmp_path):
    with write_whole(path := tmp_path / "accounts.json", private=True) as file:
        file.write(b"{}")
    assert path.stat().st_mode & 0o077 == 0


def test_only_the_drafts_of_one_file_are_cleared(tmp_path):
    for name in (".a[1].csv.0123.rto-draft", ".b.csv.0123.rto-draft"):
        (tmp_path / name).touch()
    clear_drafts(tmp_path / "a[1].csv")
    assert [path.name for path in tmp_path.iterdir()] == [".b.csv.0123.rto-draft"]
