"""Fixtures for the tests of real devices. conftest.py takes them in."""

import pytest

from support.producer.camera import VARIABLE, SimulatedCamera, build_producer
from support.x_server import XServer


def pytest_addoption(parser):
    parser.addoption("--kills", type=int, default=3, help="runs to kill at random moments")


@pytest.fixture(autouse=True)
def no_makers_producers(monkeypatch):
    """A maker's producer on the developer's computer would search the network for cameras."""
    for bits in (32, 64):
        monkeypatch.delenv(f"GENICAM_GENTL{bits}_PATH", raising=False)


@pytest.fixture(scope="session")
def producer(tmp_path_factory):
    return build_producer(tmp_path_factory.mktemp("producer"))


@pytest.fixture
def plug_camera(producer, tmp_path, monkeypatch):
    """Makes the one camera of the test producer. Takes the options of SimulatedCamera."""
    monkeypatch.setenv(VARIABLE, str(tmp_path / "camera"))
    return lambda **options: SimulatedCamera(producer, tmp_path / "camera", **options)


@pytest.fixture
def x_server(tmp_path, monkeypatch):
    """Two real screens, on which this process's projectors open."""
    with XServer(tmp_path / "x") as server:
        monkeypatch.setenv("DISPLAY", server.display)
        yield server
