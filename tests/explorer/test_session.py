import queue
import shlex
import socket
import threading
import time
from pathlib import Path

import pytest

from outside import module
from particles import Model, ParticlesError
from particles.errors import collected_warnings
from particles.explorer.choice import Choice
from particles.explorer.controls import CONTROLS, Drawn
from particles.explorer.latest import Latest
from particles.explorer.server import serving
from particles.explorer.session import Session
from particles.recipe.sources import preset_names

BY_LABEL = {control.label: control for control in CONTROLS}


class RecordedPage:
    def __init__(self):
        self.calls = queue.Queue()

    def __getattr__(self, name):
        return lambda *arguments: self.calls.put((name, arguments))

    def next(self, wanted):
        while (call := self.calls.get(timeout=120))[0] != wanted:
            pass
        return call[1]


@pytest.fixture
def opened():
    page = RecordedPage()
    session = Session(Choice.of("gravel").changed(grid="icosphere:3"), page)
    page.next("show_description")
    yield session, page
    session.close()


def test_a_draft_comes_first_and_then_the_whole_grid(opened):
    session, page = opened
    session.move(BY_LABEL["Grid"], "icosphere:7")
    assert len(page.next("show_draft")[0].vertices) == 40_962
    assert len(page.next("show_final")[0].vertices) == 163_842


def test_every_control_gives_what_its_command_writes(opened, cli):
    session, page = opened
    moves = {"Seed": "12", "Colour": "dimension", "Expression": "-0.1*z + 2.3", "Std map": "0.04"}
    moves |= {"Clip": "80%", "Exaggerate": "1.5", "Grid": "icosphere:4", "Format": "obj"}
    moves |= {"Size": "2 in", "Faces": "700", "Skew": -0.25, "Min degree": 3, "Tau²": 1.5}
    for control in CONTROLS:
        session.move(control, moves.get(control.label) or sum(control.span[:2]) / 2)
        command = page.next("show_draft")[1].command
        assert cli("", *shlex.split(command)[1:]).status == 0
        files = session.files()
        assert files and all(Path(name).read_bytes() == files[name] for name in files), command


@pytest.mark.parametrize(
    ("label", "value", "cause"),
    [
        ("Expression", "2 + q", "unknown name"),
        ("Expression", {"file": "map.png"}, "not allowed"),
        ("Craters", 10**9, "from 0 to 600"),
        ("Dimension", float("nan"), "finite"),
        ("Grid", "icosphere:11", "unknown Grid"),
        ("Format", "/../x.ply", "unknown Format"),
        ("Faces", "1,500", "digits alone"),
        ("Size", "big", "cannot read the size"),
    ],
)
def test_a_bad_value_is_named_and_leaves_the_last_particle(label, value, cause, opened):
    session, page = opened
    before = session.files()
    session.move(BY_LABEL[label], value)
    assert cause in page.next("show_error")[0]
    assert session.files() == before
    session.move(BY_LABEL["Skew"], 0.1)
    assert page.next("show_draft")[1].recipe.model.skew == 0.1


def test_the_menu_opens_no_file(opened, tmp_path):
    session, page = opened
    (tmp_path / "a.toml").write_text("seed = 1")
    session.open(str(tmp_path / "a.toml"))
    assert "unknown preset" in page.next("show_error")[0]


@pytest.mark.parametrize("source", [*preset_names(), Model(spectrum="1/(1+n)**3")], ids=str)
def test_the_controls_can_show_any_source(source):
    drawn = Drawn(Choice.of(source))
    assert len(drawn.recipe.grid) <= 655_362
    for control in CONTROLS:
        if control.span:
            assert control.span[0] <= control.value(drawn) <= control.span[1]


def test_sliders_read_back_what_they_set():
    chosen = Choice.of("rock")
    wanted = {"Dimension": 2.17, "Patchiness": 0.31, "Std (%)": 4.2, "Length": 2.5}
    wanted |= {"Thickness": 0.4, "Facets": 7, "Sharpness": 33, "Craters": 50, "Skew": -0.3}
    with collected_warnings():
        for label, value in wanted.items():
            chosen = BY_LABEL[label].applied(chosen, value, wanted)
    assert {label: BY_LABEL[label].value(Drawn(chosen)) for label in wanted} == wanted


def test_stale_requests_are_dropped():
    done, started, go = queue.Queue(), threading.Event(), threading.Event()
    worker = Latest(lambda request: (started.set(), go.wait(), done.put(request)))
    worker.ask(0)
    started.wait()
    for request in (1, 2, 3):
        worker.ask(request)
    go.set()
    assert [done.get(timeout=10), done.get(timeout=10)] == [0, 3]
    worker.close()


def test_a_busy_port_is_refused(cli):
    module("viser")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert cli(f"explore --no-browser --port {port}").refused(str(port), "in use")
    with pytest.raises(ParticlesError, match="port"), serving("rock", 70_000):
        pass


def test_it_listens_on_loopback_and_opens_no_tunnel(monkeypatch):
    viser, seen = module("viser"), []
    monkeypatch.setattr("viser._viser.ViserTunnel", lambda *_: seen.append("tunnel"))
    monkeypatch.setattr(viser.GuiApi, "set_panel_label", lambda gui, _: seen.append(gui._owner))
    with serving(Model(), 0) as address:
        connect, protocol = module("websockets.sync.client").connect, f"viser-v{viser.__version__}"
        with connect(
            "ws" + address[4:], subprotocols=[protocol], max_size=None, proxy=None
        ) as page:
            page.send(module("msgspec").msgpack.encode({"type": "ShareUrlRequest"}))
            page.recv(timeout=30)
            time.sleep(0.3)
        assert seen[0].get_host() == "127.0.0.1" and "tunnel" not in seen
