import pytest

from garagelab.agents.bdi.reasoner import Reasoner, ReasoningError
from tests.agents.bdi.programs import program


class Agent:
    """[Fail] fails, [Slow] and [Slow failure] take two more cycles, and anything else succeeds at once."""

    def __init__(self, **parts):
        self.seen, self.log = {}, []
        parsed = program(percepts=("p", "q"), **parts)
        self.reasoner = Reasoner(parsed, lambda test: self.seen.get(test.words), self.perform)

    def perform(self, action):
        self.log.append(action.words)
        return self.slowly(action.words) if action.words.startswith("Slow") else action.words != "Fail"

    def slowly(self, words):
        try:
            yield
            yield
        except GeneratorExit:
            self.log.append("cancelled")
            raise
        return words == "Slow"

    def cycle(self, **seen):
        self.seen, self.log = self.seen | seen, []
        self.reasoner.cycle()
        return self.log


def test_one_cycle_senses_reasons_raises_an_event_selects_and_acts():
    agent = Agent(
        beliefs="?^[a]. ?^[b].",
        start="[Begin].",
        rules="If ^[a] then +^[b]. If ^[p] then +^[a].",
        plans='Plan "React": If +^[b] then [Go].',
    )
    assert agent.cycle(p=True) == ["Begin", "Go"]
    assert agent.reasoner.beliefs == {"a": True, "b": True, "p": True, "q": None}
    assert [plan.name for plan in agent.reasoner.adopted] == ["React"]


def test_only_a_change_to_true_or_false_is_an_event():
    agent = Agent(plans="If +^[p] then [Up]. If -^[p] then [Down].")
    logs = [agent.cycle(p=value) for value in (None, True, True, None, True, False, False)]
    assert logs == [[], ["Up"], [], [], ["Up"], ["Down"], []]


def test_an_unknown_belief_is_neither_true_nor_false():
    agent = Agent(
        beliefs="?^[a]. ?^[b].",
        rules="If ^[p] or ~^[p] then +^[a] otherwise -^[a]. If not ^[p] then +^[b].",
    )
    agent.cycle()
    assert (agent.reasoner.beliefs["a"], agent.reasoner.beliefs["b"]) == (False, True)


def test_a_plan_is_suspended_until_its_feedback_while_others_run():
    agent = Agent(plans="If +^[p] then [Slow] [After]. If +^[q] then [Other].")
    assert agent.cycle(p=True) == ["Slow"]
    assert agent.cycle(q=True) == ["Other"]
    assert [action.words for action in agent.reasoner.doing()] == ["Slow"]
    assert agent.cycle() == ["After"]
    assert agent.reasoner.doing() == []


def test_a_mental_note_takes_effect_in_the_next_cycle():
    agent = Agent(beliefs="~^[a].", plans="If +^[p] then +^[a]. If +^[a] then [Go].")
    assert [agent.cycle(p=True), agent.cycle()] == [[], ["Go"]]


def test_failure_skips_to_the_failure_steps_which_run_whatever_happens():
    agent = Agent(plans="If +^[p] then [Slow failure] [Skipped] on failure [Fail] [Fix].")
    assert [agent.cycle(p=True) for _ in range(4)] == [["Slow failure"], [], ["Fail", "Fix"], []]


def test_until_cancels_the_action_under_way():
    agent = Agent(plans="If +^[p] until ^[q] then [Slow] [Skipped] on failure [Skipped].")
    assert [agent.cycle(p=True), agent.cycle(q=True), agent.cycle()] == [["Slow"], ["cancelled"], []]


def test_a_plan_whose_until_already_holds_never_starts():
    agent = Agent(plans="If +^[p] until ^[q] then [Go].")
    assert (agent.cycle(p=True, q=True), agent.reasoner.adopted) == ([], [])


def test_a_plan_repeats_once_a_cycle_even_after_failure():
    agent = Agent(plans="If +^[p] until ~^[p] then [Fail] on failure [Fix] and repeat.")
    assert [agent.cycle(p=value) for value in (True, True, False)] == [
        ["Fail", "Fix"],
        ["Fail", "Fix"],
        [],
    ]


def test_the_same_event_starts_a_plan_afresh():
    agent = Agent(plans="If +^[p] then [Slow].")
    assert [agent.cycle(p=value) for value in (True, False, True)] == [["Slow"], [], ["cancelled", "Slow"]]


@pytest.mark.parametrize(("q", "chosen"), [(True, "First"), (False, "Second"), (None, "Second")])
def test_the_first_plan_that_applies_takes_the_event(q, chosen):
    agent = Agent(plans="If +^[p] while ^[q] then [First]. If +^[p] then [Second].")
    assert agent.cycle(p=True, q=q) == [chosen]


def test_rules_that_disagree_are_an_error():
    agent = Agent(beliefs="?^[a].", rules="If ^[p] then +^[a].\nIf ^[q] then -^[a].")
    agent.cycle(p=True)
    with pytest.raises(ReasoningError, match=r"lines 8 and 9 disagree on \^\[a\]"):
        agent.cycle(q=True)


def test_rules_that_never_settle_are_an_error():
    agent = Agent(beliefs="?^[a].", rules="If ^[a] then -^[a] otherwise +^[a].")
    with pytest.raises(ReasoningError, match=r"never settle: line 8 keeps changing \^\[a\]"):
        agent.cycle()
