from garagelab.workflows.verify import speed_rule_lemmas, verify
from garagelab.world.files.reading import read_text, shipped


def test_the_rules_pass_and_a_weakened_copy_does_not(tmp_path):
    assert verify("shield").ok
    text = read_text(shipped("assets/agents")["shield"])
    (tmp_path / "weak.sej").write_text(text.replace("or ^[Something will hit] or", "or"))
    assert not verify(tmp_path / "weak.sej").ok


def test_the_shield_rests_on_the_lemmas_that_valet_does():
    lemmas = speed_rule_lemmas("shield")
    assert lemmas
    assert lemmas == speed_rule_lemmas("valet")
