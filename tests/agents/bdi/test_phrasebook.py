import pytest

from garagelab.agents.bdi.phrasebook import Phrasebook, Traits
from garagelab.agents.bdi.program import Sentence
from garagelab.world.errors import InputError

BOOK = Phrasebook("action")


def sum_to_one(stays, goes):
    return None if abs(stays + goes - 1) < 1e-9 else f"the probabilities sum to {stays + goes:g}, not 1"


@BOOK.means("Keep below {speed:m/s}", motion=True, at_once=True, succeeds=True)
@BOOK.means("Keep {gap:m} from {who:a person|a vehicle} (at least)")
@BOOK.means("People stay with {stays:number} and go with {goes:number}", check=sum_to_one)
def slots(**values):
    return values


def look_up(words):
    return BOOK.look_up(Sentence(words, 7), "test.sej")()


@pytest.mark.parametrize(("words", "speed"), [("2 m/s", 2.0), ("5 MPH", 2.2352), ("3.6km/h", 1.0)])
def test_quantities_arrive_in_si_units(words, speed):
    assert look_up(f"keep below {words}") == {"speed": pytest.approx(speed)}


def test_a_form_may_hold_choices_and_punctuation():
    assert look_up("Keep 50 cm from A Person (at least)") == {"gap": 0.5, "who": "a person"}


def test_plain_numbers_that_pass_the_check_arrive_as_floats():
    assert look_up("People stay with 0.85 and go with 0.15") == {"stays": 0.85, "goes": 0.15}


def test_a_failed_check_names_the_line_and_the_problem():
    with pytest.raises(InputError, match=r"test\.sej, line 7: the probabilities sum to 1\.05, not 1"):
        look_up("People stay with 0.85 and go with 0.2")


@pytest.mark.parametrize(
    "words", ["Keep belwo 2 m/s", "Keep below 2", "Keep below -2 m/s", "Keep below 2 m/\u017f"]
)
def test_an_action_with_no_skill_gets_the_nearest_form(words):
    with pytest.raises(InputError, match=r"line 7: no skill .* Did you mean \[Keep below N m/s\]\?"):
        look_up(words)


def test_sentences_mean_the_same_however_they_are_written():
    first, second, other = (
        BOOK.meaning(Sentence(words, line), "test.sej")
        for line, words in enumerate(["Keep below 5 mph", "keep below 5.0mph", "Keep below 2 mph"])
    )
    assert first == second != other
    assert first.traits == Traits(motion=True, at_once=True, succeeds=True)
