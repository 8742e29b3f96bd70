import pytest

from garagelab.runs.parallel.fingerprint import weights_digest, weights_files


@pytest.mark.parametrize("weights", ["{}/model.pt", "{}", "~/model.pt", "detr, yolo={}/model.pt*2"])
def test_retrained_weights_have_another_digest(tmp_path, monkeypatch, weights):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    file, weights, digests = tmp_path / "model.pt", weights.format(tmp_path), []
    for content in (b"old", b"new", b"old"):
        file.write_bytes(content)
        digests.append(weights_digest(weights))
    assert weights_files(weights) == [file]
    assert digests[0] == digests[2] != digests[1]


def test_a_file_may_move_but_an_ensembles_shares_count(tmp_path):
    first, second = tmp_path / "a.pt", tmp_path / "b.pt"
    for file in (first, second):
        file.write_bytes(b"same")
    assert weights_digest(str(first)) == weights_digest(str(second))
    assert weights_digest(f"{first},detr") != weights_digest(f"{first}*2,detr")


def test_a_published_name_stands_for_itself():
    assert (weights_digest("owner/model"), weights_digest(None)) == ("owner/model", None)
