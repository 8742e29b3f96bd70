import numpy as np
import pytest

from garagelab.workflows.fit_people import fit_people
from garagelab.world.errors import InputError

HEADER = "id,frame,x_est,y_est\n"


def record(folder, turn):
    """Two recordings of a person who turns by this angle every 1.25 s."""
    headings = turn * (np.arange(900) / 29.97 // 1.25)
    places = np.cumsum(1.3 / 29.97 * np.exp(1j * headings))
    rows = "".join(f"1,{frame},{place.real},{place.imag}\n" for frame, place in enumerate(places))
    for name in "ab":
        (folder / f"{name}_ped_.csv").write_text(HEADER + rows)


@pytest.mark.parametrize(("turn", "choice"), [(0.0, "keep"), (0.5, "turn"), (-0.5, "turn")])
def test_the_fit_finds_what_people_did(tmp_path, turn, choice):
    record(tmp_path, turn)
    fit = fit_people(tmp_path)
    assert getattr(fit.behaviour, choice) > 0.9
    assert fit.behaviour.stop > 0
    assert fit == fit_people(tmp_path)


def test_the_fit_beats_constant_velocity_on_recordings_left_out(shared_data):
    fit = fit_people(shared_data / "pedestrians")
    assert fit.fitted.brier < fit.constant_velocity.brier
    assert fit.fitted.unforeseen < fit.constant_velocity.unforeseen / 5


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,frame,x,y\n", "line 1: there is no column x_est"),
        (HEADER + "1,1,0,0\n1,2,nan,0\n", "line 3: the frame or the position"),
        (HEADER + "1,1,0\n", "line 2: the frame or the position"),
        (HEADER + "1,1,0,0\n", "two recordings or more"),
    ],
)
def test_bad_recordings_are_named(tmp_path, text, words):
    (tmp_path / "a_ped_.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        fit_people(tmp_path)
