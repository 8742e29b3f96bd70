import pytest

from garagelab.agents.bdi.formula import Formula
from garagelab.agents.bdi.program import Sentence
from garagelab.world.errors import InputError
from tests.agents.bdi.programs import program


def claims(rest):
    return program(beliefs="?^[Must stop].", percepts=("p", "q"), rest=rest)


def shape(part):
    if isinstance(part, Formula):
        return f"{part.operator}({' '.join(map(shape, part.parts))})"
    return (
        part.words
        if isinstance(part, Sentence)
        else {True: "", False: "~", None: "?"}[part.value] + part.belief
    )


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("always (^[p] implies [Stop])", "AG(implies(p Stop))"),
        ("Always (~^[p] implies possibly [Go])", "AG(implies(~p EF(Go)))"),
        ("never ?^[p]", "AG(not(?p))"),
        ("eventually next maybe  next maybe always not ^[p]", "AF(AX(EX(EG(not(p)))))"),
        ("AG EF ^[p] and AF EG ^[q] or AX EX true", "or(and(AG(EF(p)) AF(EG(q))) AX(EX(and())))"),
        ("always (^[p]) and possibly (^[q]) and false", "and(AG(p) EF(q) or())"),
        ("^[p] implies ^[q] or not ^[p] implies [Go]", "implies(p implies(or(q not(p)) Go))"),
        ("A[[Stop] U ^[p] or ^[q]]", "AU(Stop or(p q))"),
        ("E [ ^[p] U E[^[q] U [Go]] ]", "EU(p EU(q Go))"),
        ("([Stop] until ~^[p])", "AU(Stop ~p)"),
    ],
)
def test_words_and_symbols_stand_for_ctl(written, meant):
    (claim,) = claims(f'PROPERTIES\n"A name": {written}.').properties
    assert (claim.name, claim.line, shape(claim.formula)) == ("A name", 12, meant)


def test_a_long_list_is_not_deep_nesting():
    (claim,) = claims(f'ASSUMPTIONS "a": {" and ".join(["^[p]"] * 200)}.').assumptions
    assert len(claim.formula.parts) == 200


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ('PROPERTIES\n"a": alwys (^[p]).', r"Did you mean 'always'\?"),
        ('PROPERTIES\n"a": ag ^[p].', r"Did you mean 'AG'\?"),
        ('PROPERTIES\n"a": always (^[p] implise ^[q]).', r"Did you mean 'implies'\?"),
        ('PROPERTIES\n"a": always ^[Must stpo].', r"did you mean \^\[Must stop\]\?"),
        ('PROPERTIES\n"a": always ^[p] implies [Stop].', "Put brackets round"),
        ('PROPERTIES\n"a": always (never ^[p] or ^[q]).', "Put brackets round"),
        ('PROPERTIES\n"a": always (^[p].', r"Put '\)'"),
        ('PROPERTIES\n"a": E[^[p] ^[q]].', "'U'"),
        ("PROPERTIES\nalways ^[p].", '"a name"'),
        ('PROPERTIES "a": ^[p].\n"a": ^[q].', "already a name on line 11"),
        (f'PROPERTIES\n"a": {"AX " * 5000} ^[p].', "nested"),
        ('ASSUMPTIONS\n"a": always ^[p].', "Use only percepts"),
        ('ASSUMPTIONS\n"a": ^[Must stop].', "Use only percepts"),
        ('ASSUMPTIONS\n"a": [Stop].', "Use only percepts"),
    ],
    ids=lambda value: value[:45],
)
def test_a_bad_claim_names_its_line_and_the_mend(rest, message):
    with pytest.raises(InputError, match=rf"^test\.sej, line 12\b.*{message}"):
        claims(rest)
