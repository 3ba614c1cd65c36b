import threading

import numba

from bzloop.app import waiting
from bzloop.protocols.network import network
from bzloop.protocols.schema import Protocol


def test_slow_work_is_named_once_and_quick_work_not_at_all(monkeypatch):
    said, heard = [], threading.Event()
    monkeypatch.setattr(waiting, "_LOOK_EVERY_S", 0.01)
    monkeypatch.setattr(network, "_on_grid", lambda *_: heard.wait(60))
    with waiting.explaining_waits(lambda text: (said.append(text), heard.set())):
        assert said == []
        network.build_network(Protocol().network, 1)
    assert said == ["Building the network…"]


def test_compiling_is_named(monkeypatch):
    said = []
    monkeypatch.setattr(waiting, "_LOOK_EVERY_S", 0.001)
    with waiting.explaining_waits(said.append):
        numba.njit(lambda x: sum([x * n for n in range(x)]))(3)
    assert any(text.startswith("Compiling") for text in said)
