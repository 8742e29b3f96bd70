import random
import re
import shutil
import subprocess

import pytest

from garagelab.agents.bdi.parser import read_program
from garagelab.agents.skills.vocabulary import ACTIONS
from garagelab.agents.verify.design.check import check_program
from garagelab.agents.verify.design.ispl import to_ispl
from garagelab.agents.verify.design.outline import Flaw
from garagelab.world.files.reading import shipped
from tests.agents.bdi.programs import program
from tests.agents.verify.design.examples import BOOK, figure_6_2, random_program

needs_mcmas = pytest.mark.skipif(not shutil.which("mcmas"), reason="MCMAS is not on PATH")


def compare_with_mcmas(checked, book, folder):
    (folder / "agent.ispl").write_text(to_ispl(checked, book))
    output = subprocess.run(["mcmas", "agent.ispl"], cwd=folder, capture_output=True, text=True).stdout
    theirs = [word == "TRUE" for word in re.findall(r"is (TRUE|FALSE) in the model", output)]
    verdict = check_program(checked, book)
    ours = [flaw not in verdict.flaws for flaw in Flaw] + [each.holds for each in verdict.properties]
    assert len(theirs) == len(ours), output[-500:]
    assert [None if mine is None else other for mine, other in zip(ours, theirs, strict=True)] == ours
    return verdict


def test_any_words_give_plain_and_distinct_names():
    text = to_ispl(
        program(percepts=["AG", "a-b", "a b", "行人"], rest='PROPERTIES "Für": never ^[行人].'), BOOK
    )
    names = re.findall(r"(\w+): \{unknown, yes, no\};", text)
    assert text.isascii()
    assert len(set(names)) == 4
    assert text.split("Formulae")[1].count(";") == len(Flaw) + 1


@needs_mcmas
def test_mcmas_rejects_figure_6_2_too(tmp_path):
    assert not compare_with_mcmas(figure_6_2(), BOOK, tmp_path).consistent


@needs_mcmas
def test_mcmas_accepts_an_empty_program(tmp_path):
    assert compare_with_mcmas(program(), BOOK, tmp_path).ok


@needs_mcmas
@pytest.mark.parametrize("seeds", [range(20), pytest.param(range(20, 320), marks=pytest.mark.slow)])
def test_mcmas_gives_the_same_verdicts_on_random_programs(seeds, tmp_path):
    verdicts = [compare_with_mcmas(random_program(random.Random(seed), 3), BOOK, tmp_path) for seed in seeds]
    assert {each.holds for verdict in verdicts for each in verdict.properties} == {True, False, None}
    assert len(seeds) < 300 or {flaw for verdict in verdicts for flaw in verdict.flaws} == set(Flaw)


@needs_mcmas
@pytest.mark.slow
def test_mcmas_passes_zones_too(tmp_path):
    assert compare_with_mcmas(read_program(shipped("assets/agents")["zones"]), ACTIONS, tmp_path).ok
