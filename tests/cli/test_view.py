import queue
import socket

import pytest

from tests.reports.recordings import hall

pytest.importorskip("viser")


@pytest.mark.parametrize("flag", ["", "--no-open"])
def test_view_prints_its_address_opens_it_and_ends_on_ctrl_c(garagelab, monkeypatch, flag):
    def interrupted(viewer):
        raise KeyboardInterrupt

    opened = queue.SimpleQueue()
    monkeypatch.setattr("webbrowser.open", opened.put)
    monkeypatch.setattr("garagelab.workflows.view.server.Viewer.serve", interrupted)
    hall().save("s.json")
    answer = garagelab(f"view s.json --port 0 --json {flag}")
    assert (answer.status, answer.json["kind"], answer.json["actors"]) == (0, "scenario", 3)
    assert answer.json["url"] == f"http://127.0.0.1:{answer.json['port']}"
    assert opened.empty() if flag else opened.get(timeout=60) == answer.json["url"]


def test_a_port_in_use_is_bad_input(garagelab):
    hall().save("s.json")
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        garagelab(f"view s.json --no-open --port {port}").assert_bad_input(str(port), "in use", "--port 0")


def test_a_missing_file_is_bad_input(garagelab):
    garagelab("view nowhere --no-open --port 0").assert_bad_input("nowhere", "cannot be read")


def test_a_missing_extra_names_its_install_command(garagelab, monkeypatch):
    monkeypatch.setattr("garagelab.world.errors.find_spec", lambda module: None)
    garagelab("view s.json").assert_bad_input("viser", '".[view]"')
