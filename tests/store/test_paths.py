import os
from pathlib import Path

import pytest

import gvcal
from gvcal.atomic import checked_path, write_text


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("", "is empty"),
        ("a\0b", "null character"),
        ("caf\udce9", r"caf\\xe9: the path is not UTF-8"),
        ("\ud800", "not UTF-8"),
        ("~nobody-of-this-name/data", "no such home folder"),
        ("x" * 300, r"xxx\.\.\.: the path is too long"),
        ("loop/data", "form a loop"),
        ("file/data", "through a file"),
        (7, "must be a path, not int"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_a_path_that_cannot_be_used_is_refused_wherever_it_enters(path, words):
    Path("loop").symlink_to("loop")
    Path("file").touch()
    for enter in (checked_path, gvcal.Store, lambda path: write_text(path, "text")):
        with pytest.raises(gvcal.UsageError, match=words):
            enter(path)


@pytest.mark.skipif(os.geteuid() == 0, reason="root may read every folder")
def test_a_folder_that_may_not_be_read():
    Path("closed").mkdir(mode=0)
    with pytest.raises(gvcal.UsageError, match="may not be read"):
        gvcal.Store("closed")


def test_usable_paths(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert checked_path("~/not yet/café") == tmp_path / "not yet/café"
    longest = Path("x" * 255)
    write_text(longest, "text")
    assert longest.read_text() == "text"
