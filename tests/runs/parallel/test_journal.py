import os

import pytest

from garagelab.runs.parallel.journal import open_journal
from garagelab.world.errors import InputError
from garagelab.world.files.model import Model
from tests.world.test_setting_aside import room_for


class Note(Model):
    text: str


def interrupted(path, **notes):
    """What the journal held before these notes were added."""
    with pytest.raises(KeyboardInterrupt), open_journal(path, Note) as journal:  # noqa: PT012
        before = {key: note.text for key, note in journal.records.items()}
        for key, text in notes.items():
            journal.add(key, Note(text=text))
        raise KeyboardInterrupt
    return before


def test_a_journal_cut_at_any_byte_keeps_its_whole_records_and_takes_more(tmp_path):
    path, notes = tmp_path / "journal", {"a": "één\n", "b": "two"}
    interrupted(path, **notes)
    whole = path.read_bytes()
    ends = [n for n, byte in enumerate(whole) if byte == ord("\n")][1:]
    for cut in range(len(whole) + 1):
        path.write_bytes(whole[:cut])
        expected = {key: notes[key] for key, end in zip(notes, ends, strict=True) if cut >= end}
        assert interrupted(path, c="three") == expected
        assert interrupted(path) == expected | {"c": "three"}


def test_nothing_is_left_after_finishing_or_when_there_is_nothing_to_keep(tmp_path):
    interrupted(tmp_path / "new/journal")
    with open_journal(tmp_path / "journal", Note) as journal:
        journal.add("a", Note(text="one"))
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("text", "message"),
    [("my diary\n", "not a journal"), ('{"format": 2, "holds": "garagelab journal"}\n', "format 2 is newer")],
)
def test_a_file_that_cannot_be_used_is_left_as_it_is(tmp_path, text, message):
    (tmp_path / "journal").write_text(text)
    with pytest.raises(InputError, match=message), open_journal(tmp_path / "journal", Note):
        pass
    assert (tmp_path / "journal").read_text() == text


@pytest.mark.skipif(os.name != "posix", reason="needs file locks")
def test_two_commands_cannot_share_a_journal(tmp_path):
    with open_journal(tmp_path / "journal", Note):
        with pytest.raises(InputError, match="another command"), open_journal(tmp_path / "journal", Note):
            pass
        assert (tmp_path / "journal").exists()


def test_finishing_keeps_what_another_command_has_yet_to_resume(tmp_path):
    class Count(Model):
        number: int

    interrupted(tmp_path / "journal", a="one")
    before = (tmp_path / "journal").read_bytes()
    with open_journal(tmp_path / "journal", Count) as journal:
        journal.add("b", Count(number=2))
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {"journal": before}


def test_a_record_with_no_room_names_the_journal(tmp_path):
    with pytest.raises(InputError, match="journal: cannot be written"), room_for(100):
        interrupted(tmp_path / "journal", a="long" * 100)
