import pytest

from garagelab.agents.bdi.reasoner import Reasoner, ReasoningError
from garagelab.agents.verify.design import ctl
from garagelab.agents.verify.design.check import check_program
from garagelab.world.errors import InputError
from tests.agents.bdi.programs import program
from tests.agents.verify.design.examples import BOOK, figure_6_2, large_program


def check(**parts):
    return check_program(program(percepts=("p", "q"), **parts), BOOK)


def last_words(verdict):
    last = verdict.counterexample.steps[-1].happenings[-1]
    return f"line {last.line}: {last.text}"


def test_figure_6_2_sets_brake_both_ways_and_so_does_the_interpreter():
    thesis = figure_6_2()
    verdict = check_program(thesis, BOOK)
    assert (verdict.ok, verdict.consistent, verdict.properties[0].holds) == (False, False, None)
    assert last_words(verdict) == "line 9: this rule's -^[AM1] conflicts with +^[AM1] on line 8"
    (cycle,) = verdict.counterexample.steps
    assert [name for name, value in cycle.percepts.items() if value is not False] == ["UON3", "AA1"]
    with pytest.raises(ReasoningError, match="lines 8 and 9 disagree"):
        Reasoner(thesis, lambda test: cycle.percepts[test.words], None).cycle()


@pytest.mark.parametrize(
    ("parts", "flaw", "cycles", "words"),
    [
        (
            {"beliefs": "?^[a].", "rules": "If ^[p] then +^[a].\nIf ^[q] then -^[a]."},
            "conflict",
            1,
            "line 9: this rule's -^[a] conflicts with +^[a] on line 8",
        ),
        (
            {"beliefs": "?^[a].", "plans": "If +^[p] then [Wait] +^[a].\nIf -^[p] then -^[a]."},
            "conflict",
            2,
            "line 11: -^[a] comes in the same cycle as +^[a] on line 10",
        ),
        (
            {"beliefs": "^[a].", "rules": "If ^[p] then -^[a]."},
            "known belief overturned",
            1,
            "line 8: this rule's -^[a] overturns a belief that line 2 declares as known",
        ),
        (
            {"beliefs": "?^[a].", "rules": "If ^[p] then -^[a].", "plans": "If +^[q] then +^[a]."},
            "known belief overturned",
            2,
            "line 8: this rule's -^[a] overturns what a plan has just noted",
        ),
        (
            {"beliefs": "?^[a]. ?^[b].", "rules": "If ^[p] then +^[a] +^[b].\nIf ^[b] then -^[a]."},
            "conclusion reversed",
            1,
            "line 9: this rule's -^[a] reverses what was concluded earlier in the cycle",
        ),
        (
            {"beliefs": "?^[a].", "rules": "If ^[p] and not ^[a] then +^[a] otherwise -^[a]."},
            "unstable",
            1,
            "line 8: the rules never settle: this one keeps changing ^[a]",
        ),
        (
            {"plans": "If +^[p] then [Stop].\nIf +^[q] then [Keep below 2 mph]."},
            "two motion actions",
            1,
            "line 11: [Keep below 2 mph] comes in the same cycle as [Stop] on line 10",
        ),
    ],
)
def test_each_flaw_is_told_in_the_program_s_words(parts, flaw, cycles, words):
    verdict = check(**parts)
    assert (verdict.ok, verdict.flaws, len(verdict.counterexample.steps)) == (False, (flaw,), cycles)
    assert verdict.stable == (flaw != "unstable")
    assert verdict.one_motion == (flaw != "two motion actions")
    assert verdict.consistent == (flaw in ("unstable", "two motion actions"))
    assert last_words(verdict).startswith(words)
    assert words in verdict.text()


def test_a_conclusion_quotes_its_rule():
    verdict = check(
        beliefs="?^[a]. ?^[b].",
        rules="If ^[q] then +^[b] otherwise -^[b].\nIf ^[p] and not (^[q] or ^[b]) then +^[a].",
        rest='PROPERTIES "Never": never ^[a].',
    )
    assert verdict.text().splitlines()[-3:] == [
        "    line 6: it perceives ^[p]",
        "    line 8: it concludes -^[b]",
        "    line 9: it concludes +^[a], as ^[p] and not (^[q] or ^[b])",
    ]


def test_an_assumption_rules_a_clash_out():
    plans = "If +^[p] then [Stop]. If +^[q] then [Keep below 2 mph]."
    assert check(plans=plans, rest='ASSUMPTIONS "Apart": not (^[p] and ^[q]).').ok


def test_a_plan_may_replace_the_initial_motion_and_two_may_start_the_same():
    plans = "If +^[p] then [Keep below 2 mph]. If +^[q] then [keep below 2.0 mph]."
    assert check(start="[Stop].", plans=plans).ok


def test_a_property_speaks_of_the_motion_in_force_and_not_of_the_last_event():
    verdict = check(
        plans="If +^[p] then [Stop].\nIf -^[p] then [Wait] [Keep below 2 mph].",
        rest='PROPERTIES "Stops": always (^[p] implies [Stop]).',
    )
    assert [(each.name, each.line, each.holds) for each in verdict.properties] == [("Stops", 12, False)]
    assert [cycle.motion for cycle in verdict.counterexample.steps] == [None, "Keep below 2 mph"]


def test_an_unknown_percept_is_tried_too():
    verdict = check(
        plans="If +^[p] then [Stop]. If -^[p] then [Keep below 2 mph].",
        rest='PROPERTIES "Moves only if clear": always ([Keep below 2 mph] implies ~^[p]).',
    )
    assert [cycle.percepts["p"] for cycle in verdict.counterexample.steps] == [False, None]
    assert "line 6: it perceives ?^[p]" in verdict.text()


def test_an_action_may_wait_for_ever():
    verdict = check(
        start="[Wait]. [Stop].", rest='PROPERTIES "Can": possibly [Stop]. "Will": eventually [Stop].'
    )
    assert [each.holds for each in verdict.properties] == [True, False]
    assert verdict.text().endswith(
        "line 4: [Wait] is under way\n  From cycle 2 on, this may repeat for ever."
    )


def test_no_initial_state_is_an_error_and_not_a_proof():
    with pytest.raises(InputError, match=r'line 12: .*"Off".*no initial state'):
        check(rest='ASSUMPTIONS "On": ^[p].\n"Off": ~^[p]. PROPERTIES "Absurd": false.')


def test_a_property_about_an_action_that_no_plan_performs_is_refused():
    with pytest.raises(InputError, match=r"line 11: no plan performs .*Did you mean \[Keep below 2 mph\]\?"):
        check(start="[Keep below 2 mph].", rest='PROPERTIES "Slow": never [Keep below 3 mph].')


def test_rules_that_count_for_ever_are_refused():
    bits = [f"^[b{n}]" for n in range(10)]
    carries = [" and ".join(["^[p]", *bits[:n]]) for n in range(10)]
    rules = [
        f"If {c} and {b} then -{b}. If {c} and ~{b} then +{b}." for b, c in zip(bits, carries, strict=True)
    ]
    with pytest.raises(InputError, match="more than 500 rounds"):
        check(beliefs=" ".join(f"?{bit}." for bit in bits), rules=" ".join(rules))


def test_a_program_that_outgrows_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(ctl, "_MOST_NODES", 2000)
    with pytest.raises(InputError, match="too large to check"):
        check_program(large_program(), BOOK)


def test_a_program_with_all_of_table_6_1_passes():
    verdict = check_program(large_program(), BOOK)
    assert (verdict.ok, verdict.counterexample) == (True, None)
    assert verdict.reachable_states > 3**45


def test_a_program_with_nothing_in_it_has_one_state():
    assert check_program(program(), BOOK).reachable_states == 1
