import io
import os
import stat

import pytest

from hardware_models import InputError
from hardware_models.files import atomic_write, parse_json, read_bytes, read_text, write_text


def test_an_interrupted_write_leaves_the_old_file_and_no_litter(tmp_path):
    path = tmp_path / "out"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["out"])


def test_writing_keeps_links_and_permissions(tmp_path):
    path, link = tmp_path / "out", tmp_path / "link"
    path.write_text("old")
    path.chmod(0o600)
    link.symlink_to(path)
    write_text(link, "new")
    assert link.is_symlink()
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", 0o600)


def test_a_named_pipe_is_written_not_replaced(tmp_path):
    path = tmp_path / "pipe"
    os.mkfifo(path)
    reader = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    write_text(path, "bits")
    assert os.read(reader, 10) == b"bits"
    os.close(reader)


@pytest.mark.parametrize("name", ["nowhere/out", ".", "new-folder/"])
def test_an_unwritable_path_is_named(tmp_path, name):
    with pytest.raises(InputError, match=f"cannot write {tmp_path}"):
        write_text(f"{tmp_path}/{name}", "")


def test_size_limits_hold_for_files_and_pipes(tmp_path, monkeypatch):
    path = tmp_path / "in"
    path.write_bytes(b"12345")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"12345")))
    assert read_text(path, 5) == "12345"
    for source in (path, "-"):
        with pytest.raises(InputError, match="over the limit"):
            read_bytes(source, 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"a": 1, "a": 2}', "duplicate key 'a'"), ("{\n,", "line 2"), ("[" * 10**5, "too deeply")],
    ids=["duplicate", "syntax", "depth"],
)
def test_bad_json(text, message):
    with pytest.raises(InputError, match=message):
        parse_json(text, "file")
