import pytest

from pp_gasdyn._io.files.atomic import write_files


def contents(folder):
    return {path.name: path.is_dir() or path.read_bytes() for path in folder.iterdir()}


def test_files_replace_their_namesakes_and_the_stale_ones_only(tmp_path):
    folder = tmp_path / "new" / "out"
    write_files(folder, [("a", "1"), ("b", "2"), ("mine", "3")])
    write_files(folder, [("a", "ä\n"), ("c", b"\x00")], stale=[folder / "b"])
    assert contents(folder) == {"a": "ä\n".encode(), "c": b"\x00", "mine": b"3"}
    assert folder.stat().st_mode == folder.parent.stat().st_mode


def test_a_failure_leaves_no_new_folder(tmp_path):
    def files():
        yield "a", "1"
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_files(tmp_path / "new" / "out", files())
    assert contents(tmp_path) == {}


def test_a_folder_in_a_files_place_is_kept_and_so_is_the_rest(tmp_path):
    (tmp_path / "a").write_text("old")
    (tmp_path / "b").mkdir()
    with pytest.raises(IsADirectoryError):
        write_files(tmp_path, [("a", "new"), ("b", "new")])
    assert contents(tmp_path) == {"a": b"old", "b": True}
