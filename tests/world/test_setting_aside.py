"""The rule that every command writes by, tried on the functions that they all write through."""

import errno
import fcntl
import itertools
import multiprocessing
import os
import pickle
import resource
import shutil
import signal
import tempfile
import warnings
from contextlib import contextmanager
from pathlib import Path

import pytest
from PIL import Image

from garagelab.world.errors import GaragelabWarning, InputError
from garagelab.world.files import receipts, writing
from garagelab.world.files.receipts import RECEIPTS
from garagelab.world.files.writing import everything, staged_folder, write_file

pytestmark = pytest.mark.filterwarnings("error::garagelab.world.errors.GaragelabWarning")
OUT = Path("out")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(files, by="build", out=OUT, **how):
    with staged_folder(out, by, **how) as stage:
        for name, text in files.items():
            write_file(stage / name, text)


def held(folder=OUT):
    files = (file for file in folder.rglob("*") if file.is_file() and file.name != RECEIPTS)
    return {file.relative_to(folder).as_posix(): file.read_text() for file in files}


def says(words):
    return pytest.warns(GaragelabWarning, match=words)


def in_a_child(job):
    child = multiprocessing.get_context("fork").Process(target=job, daemon=True)
    child.start()
    return child


def test_each_edit_is_set_aside_once_and_our_own_files_never():
    for text in "123":
        write({"a": text, "deep/b": text})
    for edit in ("4", "other", "other"):  # the first has the size of what it replaces
        (OUT / "deep/b").write_text(edit)
        with says(r"^out/deep/b has been edited, so it was set aside as out/set-aside/\d/deep/b\.$"):
            write({"a": "5", "deep/b": "5"})
    assert held() == {"a": "5", "deep/b": "5", "set-aside/1/deep/b": "4", "set-aside/2/deep/b": "other"}


def test_a_users_file_is_set_aside_unless_it_holds_the_same():
    OUT.mkdir()
    for name in "ab":
        (OUT / name).write_text("mine")
    with says("out/a is not known") as said:
        write({"a": "new", "b": "mine"})
    assert (len(said), held()) == (1, {"a": "new", "b": "mine", "set-aside/1/a": "mine"})


def test_two_commands_take_turns_without_a_heap():
    write({"report.html": "e0", "table": "e0"}, "evaluate")
    for turn in "123":
        for by in ("drive", "evaluate"):
            with says("was written by `"):
                write(dict.fromkeys(("report.html", "table"), by[0] + turn), by, sweep=everything)
    assert held() == {
        **dict.fromkeys(("report.html", "table"), "e3"),
        **dict.fromkeys(("report.drive.html", "set-aside/drive/table"), "d3"),
        "set-aside/evaluate/table": "e2",
    }


def test_what_was_set_aside_and_then_edited_is_kept_too():
    write({"a": "e1"}, "evaluate")
    with says("set aside"):
        write({"a": "d"}, "drive")
    (OUT / "set-aside/evaluate/a").write_text("mine")
    for by, text in (("evaluate", "e2"), ("drive", "d")):
        with says("set aside"):
            write({"a": text}, by)
    assert (held()["set-aside/evaluate/a"], held()["set-aside/1/a"]) == ("mine", "e2")


def test_a_sweep_takes_only_the_commands_own_unedited_files():
    write({"x/1/a": "old", "x/2/a": "old", "x/3/a": "old"})
    write({"other": "theirs"}, "drive")
    (OUT / "x/2/a").write_text("edited")
    (OUT / "x/3/notes").write_text("mine")
    (OUT / "lookalike").write_text("whose?")
    with says("out/x/2/a is of an earlier run|lookalike is not known") as said:
        write({"new": "new"}, sweep=everything, stale=[OUT / "lookalike", OUT / "other", OUT / "x/1/a"])
    write({"new": "new"}, sweep=everything)
    kept = {"x/2/a": "edited", "x/3/notes": "mine", "other": "theirs", "set-aside/1/lookalike": "whose?"}
    assert (len(said), held(), (OUT / "x/1").exists()) == (2, kept | {"new": "new"}, False)


def test_a_command_knows_its_files_from_a_folder_above_or_below():
    write({"inner/a": "1"})
    write({"a": "2"}, out=OUT / "inner")
    write({"inner/a": "3"})
    assert held() == {"inner/a": "3"}


def test_a_moved_or_copied_folder_is_still_ours():
    write({"a": "old"})
    shutil.copytree(OUT, "copy", copy_function=shutil.copyfile)  # with neither times nor attributes
    for folder in (Path("copy"), OUT.rename("moved")):
        write({"a": "new"}, out=folder)
        assert held(folder) == {"a": "new"}


@pytest.mark.parametrize("attributes", [True, False])
def test_a_lone_file_in_a_users_folder(attributes, monkeypatch):
    if not attributes:
        monkeypatch.setattr(writing, "attach_receipt", lambda *_: False)
    elif not receipts.attach_receipt(Path(), ""):
        pytest.skip("this file system has no extended attributes")
    for text in "12":
        write_file(Path("a"), text)
    assert set(os.listdir()) == ({"a"} if attributes else {"a", RECEIPTS})
    shutil.copy2("a", "backup")
    Path("a").write_text("edited")
    for name in ("a", "backup"):
        with says(f"^{name} .* set aside"):
            write_file(Path(name), "3")
    assert held(Path()) == {"a": "3", "backup": "3", "set-aside/1/a": "edited", "set-aside/2/backup": "2"}


def test_an_edit_saved_from_python_is_an_edit():
    write({"a": "built"})
    for text in "12":
        with says("written by `build`"):
            write_file(OUT / "a", text)
        with says("saved by something else"):
            write({"a": "built"})
    assert (held()["set-aside/1/a"], held()["set-aside/2/a"]) == ("1", "2")


@pytest.mark.parametrize("leads_to", ["../mine", "../nowhere", "../folder"])
def test_a_link_is_set_aside_and_still_leads_to_the_same(leads_to):
    OUT.mkdir()
    Path("folder").mkdir()
    Path("mine").write_text("mine")
    (OUT / "a").symlink_to(leads_to)
    with says("is a link"):
        write({"a": "new"})
    assert (OUT / "set-aside/1/a").resolve() == (OUT / leads_to).resolve()
    assert ((OUT / "a").read_text(), Path("mine").read_text()) == ("new", "mine")


def test_linked_folders_are_written_through_and_not_swept(tmp_path):
    with tempfile.TemporaryDirectory(dir="/dev/shm" if os.path.isdir("/dev/shm") else None) as other_disk:
        Path("real").mkdir()
        OUT.symlink_to("real")
        (OUT / "far").symlink_to(other_disk)
        write({"far/a": "1", "far/b": "1"})
        write({"far/a": "2"}, sweep=everything)
        assert held(Path(other_disk)) == {"a": "2", "b": "1"}


def test_a_read_only_file_is_kept():
    write({"a": "1", "b": "1", "c": "1"})
    for name in "abc":
        (OUT / name).chmod(0o444)
    with says("read-only|so it stays"):
        write({"a": "2", "b": "1"}, sweep=everything)
    assert held() == {"a": "2", "b": "1", "c": "1", "set-aside/1/a": "1"}
    assert (OUT / "b").stat().st_mode & 0o777 == 0o444


def test_a_pipe_is_not_replaced():
    os.mkfifo("pipe")
    with pytest.raises(InputError, match="pipe: a device or pipe"):
        write_file(Path("pipe"), "new")
    assert Path("pipe").is_fifo()


def test_a_dead_link_and_a_file_called_set_aside_make_way():
    OUT.mkdir()
    (OUT / "set-aside").write_text("mine")
    (OUT / "deep").symlink_to("nowhere")
    with says("renamed out/set-aside.1|out/deep is a link"):
        write({"deep/er/a": "new"})
    assert held() == {"deep/er/a": "new", "set-aside.1": "mine"}
    assert (OUT / "set-aside/1/deep").is_symlink()


def test_damaged_receipts_lose_nothing():
    write({"a": "1"})
    Path("outside").write_text("1")
    line = (OUT / RECEIPTS).read_text()
    (OUT / RECEIPTS).write_bytes(
        b"\xff\n7\n[]\n" + line.replace('"a"', '"../outside"').encode() + b'["a", "bu'
    )
    with says("set aside"):
        write({"a": "2"}, sweep=everything)
    assert (held(), Path("outside").read_text()) == ({"a": "2", "set-aside/1/a": "1"}, "1")


@pytest.mark.parametrize("signal_", [signal.SIGKILL, signal.SIGINT])
def test_an_interruption_at_any_step_loses_nothing_and_leaves_no_copies(signal_):
    def doomed(out, step):
        calls = itertools.count()

        def counted(real):
            def call(*arguments, **keywords):
                real(*arguments, **keywords)
                if next(calls) == step:
                    os.kill(os.getpid(), signal_)

            return call

        warnings.simplefilter("ignore")
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            with staged_folder(out, "build", sweep=everything) as stage:
                for name in ("ours", "edited", "other"):
                    (stage / name).write_text("2")
                os.replace, os.unlink = counted(os.replace), counted(os.unlink)
        except KeyboardInterrupt:
            os._exit(130)

    aside = {"set-aside/1/edited": "mine", "set-aside/drive/other": "theirs"}
    for step in itertools.count():
        out = Path(str(step))
        write({"ours": "1", "edited": "1", "stale": "1"}, out=out)
        write({"other": "theirs"}, "drive", out)
        (out / "edited").write_text("mine")
        child = in_a_child(lambda out=out, step=step: doomed(out, step))
        child.join(60)
        if signal_ == signal.SIGINT:
            shown = {place: text for place, text in held(out).items() if not place.startswith(".")}
            assert shown == dict.fromkeys(("ours", "edited", "other"), "2") | aside
        with warnings.catch_warnings(action="ignore"):
            write(last := dict.fromkeys(("ours", "edited", "other"), "3"), out=out, sweep=everything)
        assert held(out) == last | aside
        if child.exitcode == 0:
            break
    assert step >= 8


def test_a_running_commands_scratch_folder_is_left_alone():
    (OUT / ".writing-notes").mkdir(parents=True)
    (OUT / ".writing-notes/a").write_text("mine")
    with staged_folder(OUT, "drive") as stage:
        (stage / "run").write_text("run")
        write({"a": "1"}, sweep=everything)
    assert held() == {"run": "run", "a": "1", ".writing-notes/a": "mine"}


def test_commands_that_write_at_once_neither_mix_nor_forget_their_files():
    def work(name):
        for turn in range(15):
            write({"a": f"{name}{turn}", "b": f"{name}{turn}", f"{name}{turn}": "old"})

    children = [in_a_child(lambda name=name: work(name)) for name in "xyz"]
    for child in children:
        child.join(60)
    assert ([child.exitcode for child in children], held()["a"]) == ([0, 0, 0], held()["b"])
    write({"a": "last"}, sweep=everything)
    assert held() == {"a": "last"}


def test_a_lock_that_the_user_holds_on_the_folder_does_not_hang_it(monkeypatch):
    monkeypatch.setattr(writing, "_PATIENCE", 0.02)
    fcntl.flock(handle := os.open(".", os.O_RDONLY), fcntl.LOCK_EX)
    write({"a": "1"}, out=Path())
    os.close(handle)
    assert held(Path()) == {"a": "1"}


def test_one_more_file_among_thousands_reads_none_of_them(monkeypatch):
    with staged_folder(OUT, "dataset") as stage:
        for number in range(1000):
            (stage / str(number)).write_text("old")
    with monkeypatch.context() as patch:
        patch.setattr(writing, "read_receipts", None)
        write({"more": "1"}, "dataset")
    read = []
    monkeypatch.setattr(receipts, "digest_of", lambda file: read.append(file.name) or writing.digest_of(file))
    write({"more": "2"}, "dataset")
    assert (read, (OUT / "more").read_text()) == (["more"], "2")


def test_many_files_set_aside_make_few_warnings():
    write(dict.fromkeys(map(str, range(20)), "1"), "study-light")
    with says("`study light`|15 more files") as said:
        write(dict.fromkeys(map(str, range(20)), "2"))
    assert (len(said), len(held())) == (6, 40)


@contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    "save",
    [
        lambda file: file.write_text("x" * 2000),  # which fails only on closing
        lambda file: file.write_bytes(bytes(100_000)),
        lambda file: write_file(file, bytes(100_000)),
        lambda file: Image.effect_noise((200, 200), 50).save(file),
    ],
)
def test_a_write_with_no_room_names_the_file_and_changes_nothing(save):
    write({"a": "old"})

    def overfill():
        with room_for(1000), staged_folder(OUT, "build") as outer, staged_folder(outer / "in") as stage:
            (outer / "a").write_text("new")
            save(stage / "big.png")

    with pytest.raises(InputError, match=r"^out/in/big\.png: cannot be written \(File too large\)") as caught:
        overfill()
    assert (isinstance(caught.value, OSError), caught.value.errno) == (True, errno.EFBIG)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
    assert held() == {"a": "old"}


def test_a_name_that_is_too_long_is_named_and_the_longest_can_be_set_aside():
    with pytest.raises(InputError, match=r"^out/n{256}: cannot be written \(File name too long\)"):
        write_file(OUT / ("n" * 256), "new")
    for by in ("build", "drive"):
        with warnings.catch_warnings(action="ignore"):
            write({"n" * 250 + ".html": by}, by)
    assert sorted(held().values()) == ["build", "drive"]


def test_a_folder_without_permission_is_found_before_anything_moves(monkeypatch):
    write({"a": "old", "locked/b": "old"})
    # A stand-in, as nothing is refused to root.
    monkeypatch.setattr(os, "access", lambda path, mode: Path(path).name != "locked")
    with pytest.raises(InputError, match=r"^out/locked/b: cannot be written \(Permission denied\)"):
        write({"a": "new", "locked/b": "new"})
    assert held() == {"a": "old", "locked/b": "old"}


def test_an_error_that_is_not_of_the_writing_passes_through():
    with pytest.raises(FileNotFoundError), staged_folder(OUT):
        Path("missing").read_text()
