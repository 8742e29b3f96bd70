import os

import pytest

from garagelab.world.errors import GaragelabWarning, InputError
from garagelab.world.files.writing import staged_folder, write_file


def contents(folder):
    return {str(p.relative_to(folder)): p.is_file() and p.read_text() for p in folder.rglob("*")}


def write(folder, names, then=None):
    with staged_folder(folder) as stage:
        for name in names:
            write_file(stage / name, "new")
        if then:
            raise then


def test_new_files_replace_their_namesakes_and_nothing_else(tmp_path):
    write_file(tmp_path / "a", "old")
    write_file(tmp_path / "notes", "mine")
    write(tmp_path, ["a", "deep/b"])
    assert contents(tmp_path) == {"a": "new", "notes": "mine", "deep": False, "deep/b": "new"}


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
def test_an_interruption_leaves_things_as_they_were(tmp_path, error):
    write_file(tmp_path / "a", "old")
    for folder in (tmp_path, tmp_path / "fresh"):
        with pytest.raises(error):
            write(folder, "ab", then=error)
    assert contents(tmp_path) == {"a": "old"}


def test_ctrl_c_between_two_renames_does_not_mix_old_and_new(tmp_path, monkeypatch):
    def replace_and_interrupt(file, target):
        monkeypatch.undo()
        os.replace(file, target)
        raise KeyboardInterrupt

    def write_both():
        with staged_folder(tmp_path) as stage:
            write(stage, "ab")
            monkeypatch.setattr(os, "replace", replace_and_interrupt)

    with pytest.raises(KeyboardInterrupt):
        write_both()
    assert contents(tmp_path) == {"a": "new", "b": "new"}


def test_a_file_in_the_place_of_a_folder_is_set_aside(tmp_path):
    write_file(tmp_path / "z", "old")
    with pytest.warns(GaragelabWarning, match="z is in the way of a folder"):
        write(tmp_path, ["z/inner"])
    assert ((tmp_path / "set-aside/1/z").read_text(), (tmp_path / "z/inner").is_file()) == ("old", True)


def test_a_folder_with_the_name_of_a_lone_file_is_found_before_anything_moves(tmp_path):
    for name in ("a", "z/inner"):
        write_file(tmp_path / name, "old")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="folder"):
        write(tmp_path, ["a", "z"])
    assert contents(tmp_path) == before
