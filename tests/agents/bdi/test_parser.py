import random

import pytest

from garagelab.agents.bdi.parser import parse_program
from garagelab.agents.bdi.program import And, Change, Literal, Not, Or, Sentence
from garagelab.world.errors import InputError
from garagelab.world.files.reading import read_text, shipped
from tests.agents.bdi.programs import program, text


def test_a_plan_keeps_its_clauses_and_lines():
    (plan,) = program(
        beliefs="~^[Done].",
        percepts=["p"],
        plans='Plan "Try":\nIf -^[p] while ~^[Done] until ^[p] then\n'
        "[Go], +^[done]\non failure [Fix] and repeat.",
    ).plans
    assert (plan.name, plan.line, plan.trigger, plan.repeats) == ("Try", 11, Change("p", False, 11), True)
    assert (plan.context, plan.until) == (Literal("Done", False, 11), Literal("p", True, 11))
    assert plan.steps == (Sentence("Go", 12), Change("Done", True, 12))
    assert plan.on_failure == (Sentence("Fix", 13),)


def test_not_binds_tighter_than_and_and_that_than_or():
    (rule,) = program(beliefs="?^[a].", rules="If ^[a] or not ^[a] and ^[a] then +^[a].").rules
    a = Literal("a", True, 8)
    assert rule.condition == Or((a, And((Not(a), a))))


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"beliefs": "^[a]"}, r"line 3, column 1: did not expect 'INITIAL ACTIONS'\. Put a full stop"),
        ({"beliefs": "^[a."}, r"line 2: .* Close the bracket"),
        ({"beliefs": "^[ ]."}, r"line 2: .*no words"),
        ({"beliefs": "?^[a].", "rules": "If ^[a] +^[a]."}, r"line 8, column 9: .*'then'"),
        ({"beliefs": "?^[a].", "rules": "If ^[a] thne +^[a]."}, r"line 8, column 9: .*Did you mean 'then'\?"),
        ({"percepts": ["p"], "plans": "If +^[p] then [Go]"}, r"line 10, .*the file ends too early"),
        ({"beliefs": "^[a].\n~^[A]."}, r"line 3: \^\[a\] is already declared on line 2"),
        ({"percepts": ["p"], "plans": "If +^[p] then -^[p]."}, r"line 10: .*only the sensors set"),
        (
            {"beliefs": "?^[Must stop]. ?^[May go].", "rules": "If ^[May go] then -^[Must stpo]."},
            r"line 8: \^\[Must stpo\] is not declared\. .*did you mean \^\[Must stop\]\?",
        ),
        ({"beliefs": "?^[a].", "rules": f"If {'not ' * 5000} ^[a] then +^[a]."}, r"line 8: .*nested"),
    ],
)
def test_bad_programs_name_the_file_the_line_and_the_mend(parts, message):
    with pytest.raises(InputError, match=rf"^test\.sej, {message}"):
        parse_program(text(**parts), "test.sej")


def test_an_empty_file_asks_for_the_first_heading():
    with pytest.raises(InputError, match=r"line 1.*INITIAL BELIEFS AND GOALS"):
        parse_program("", "test.sej")


def test_damaged_programs_parse_or_are_refused_with_a_line():
    whole, chance, places = read_text(shipped("assets/agents")["zones"]), random.Random(0), []
    for _ in range(150):
        at = chance.randrange(len(whole))
        damaged = whole[:at] + chance.choice(["", *'[]^~.()"\n\f$']) + whole[at + chance.randrange(9) :]
        try:
            parse_program(damaged, "test.sej")
        except InputError as error:
            places.append(error.place)
    assert len(places) > 50
    assert all(place.startswith("line ") for place in places)
