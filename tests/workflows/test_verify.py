import ast
import inspect
import json

import pytest

from garagelab.agents.skills.vocabulary import ACTIONS
from garagelab.workflows.verify import verify
from garagelab.world.errors import InputError
from garagelab.world.files.reading import read_text, shipped

PROGRAMS = {name: path for name, path in shipped("assets/agents").items() if path.suffix == ".sej"}


def altered(folder, old, new):
    """A copy of `zones` with one change, and the line of the change."""
    text = read_text(PROGRAMS["zones"])
    (folder / "mine.sej").write_text(text.replace(old, new, 1))
    return folder / "mine.sej", text[: text.index(old)].count("\n") + 1


@pytest.mark.parametrize("name", PROGRAMS)
def test_shipped_programs_pass_and_export(name, tmp_path):
    verdict = verify(name, export=tmp_path / "out")
    assert verdict.ok, verdict.text()
    assert verdict.properties
    assert (tmp_path / "out" / "agent.ispl").read_text().endswith("end Formulae\n")


def test_a_driver_that_slows_where_it_should_stop_fails_with_the_line(tmp_path):
    path, line = altered(tmp_path, "then [Stop]", "then [Keep below 2 mph]")
    verdict = verify(path)
    assert (verdict.ok, verdict.consistent, verdict.stable) == (False, True, True)
    assert f"line {line}: [Keep below 2 mph] is done" in verdict.text()
    assert json.loads(verdict.model_dump_json())["counterexample"]["steps"][0]["motion"] == "Keep below 2 mph"


@pytest.mark.parametrize(
    ("old", "new", "mend"),
    [
        ("then [Stop]", "then [Stpo]", r"\[Stop\]"),
        ("implies [Stop]", "implies [Stpo]", r"\[Stop\]"),
        ("when [a free bay is within", "when [a fre bay is within", r"\[a free bay is within N m\]"),
        ("If +^[Must stop]", "If +^[Must stpo]", r"\^\[Must stop\]"),
        ("always (", "allways (", "'always'"),
    ],
)
def test_bad_input_names_the_line_and_the_nearest_name_and_writes_nothing(old, new, mend, tmp_path):
    path, line = altered(tmp_path, old, new)
    with pytest.raises(InputError, match=rf"mine\.sej, line {line}\b.*you mean {mend}\?"):
        verify(path, export=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("form", ACTIONS._forms)
def test_an_action_keeps_what_its_traits_promise(form):
    def results(skill):
        for node in ast.walk(ast.parse(inspect.getsource(skill))):
            if isinstance(node, ast.Return) and isinstance(node.value, ast.YieldFrom):
                yield from results(skill.__globals__[node.value.value.func.id])
            elif isinstance(node, ast.Return):
                yield ast.unparse(node)

    entry = ACTIONS._forms[form]
    assert not entry.traits.at_once or entry.skill.__annotations__["return"] is bool
    assert not entry.traits.succeeds or set(results(entry.skill)) == {"return True"}
    assert entry.traits.motion or "pilot.limit =" not in inspect.getsource(entry.skill)
