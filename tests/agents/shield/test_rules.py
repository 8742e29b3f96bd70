from garagelab.workflows.verify import verify
from garagelab.world.files.reading import read_text, shipped


def test_the_rules_pass_and_a_weakened_copy_does_not(tmp_path):
    assert verify("shield").ok
    text = read_text(shipped("assets/agents")["shield"])
    (tmp_path / "weak.sej").write_text(text.replace("or ^[Something will hit] or", "or"))
    assert not verify(tmp_path / "weak.sej").ok
