"""Saving over a file that others use."""

import os

import pytest

from mixtures._files import disk


@pytest.fixture
def path(tmp_path):
    (tmp_path / "model.json").write_bytes(b"old")
    return tmp_path / "model.json"


@pytest.mark.skipif(getattr(os, "geteuid", lambda: 1)(), reason="Only root gives files away.")
def test_the_owner_group_and_mode_are_kept(path):
    os.chown(path, 1234, 4321)
    path.chmod(0o640)
    disk.replace(str(path), b"new")
    found = path.stat()
    assert (found.st_uid, found.st_gid, found.st_mode & 0o777) == (1234, 4321, 0o640)


def test_a_process_that_may_not_set_the_owner_still_saves(path, monkeypatch):
    def refuse(*arguments):
        raise PermissionError

    monkeypatch.setattr(os, "chown", refuse, raising=False)
    disk.replace(str(path), b"new")
    assert path.read_bytes() == b"new"


def test_a_reader_that_blocks_the_renaming_is_waited_for_but_not_for_ever(path, monkeypatch):
    rename, refusals = os.replace, [PermissionError(13, "Access is denied")] * 5

    def blocked(source, target):
        if refusals:
            raise refusals.pop()
        rename(source, target)

    monkeypatch.setattr(os, "replace", blocked)
    monkeypatch.setattr(disk, "_PAUSES", (0, 0))
    with pytest.raises(PermissionError, match=r"model\.json"):
        disk.replace(str(path), b"new")
    assert [file.read_bytes() for file in path.parent.iterdir()] == [b"old"]
    disk.replace(str(path), b"new")
    assert path.read_bytes() == b"new"
