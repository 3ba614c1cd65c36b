import gc
import itertools
import os
from pathlib import Path

import pytest
from hypothesis import settings

from support.fixtures import *  # noqa: F403
from support.runs import run_virtual

# Widget tests never open on the developer's desktop. Tests of real screens start their own server.
os.environ["QT_QPA_PLATFORM"] = "offscreen"
# No desktop under Xvfb agrees to stay awake, which a run would warn of.
os.environ.setdefault("WAKEPY_FAKE_SUCCESS", "1")

settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")


_FULL_COLLECTION_EVERY = 100
_tests_done = itertools.count(1)
gc.disable()


def pytest_runtest_logfinish():
    """Garbage is collected in the main thread only, as in the window: Qt can crash otherwise."""
    gc.disable()
    gc.collect(1 if next(_tests_done) % _FULL_COLLECTION_EVERY else 2)


@pytest.fixture
def qtbot(qtbot):
    """Keeps each added widget until Qt has deleted it, as the application keeps its window.

    pytest-qt does not, which could leave a closing dialog with the last reference to its parent.
    """
    from PySide6.QtCore import QCoreApplication, QEvent

    kept, add = [], qtbot.addWidget

    def keep(widget, **options):
        kept.append(widget)
        add(widget, **options)

    qtbot.addWidget = keep
    yield qtbot
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture(autouse=True, scope="session")
def _shared_home(tmp_path_factory):
    os.environ["BZLOOP_HOME"] = str(tmp_path_factory.mktemp("home"))


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """Each test has its own data, settings and log folders."""
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("BZLOOP_HOME", str(folder))
    return folder


@pytest.fixture(scope="session")
def real_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public measurements are not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def demo_session(tmp_path_factory):
    """400 s of the demo, with every frame. Read it; copy it before altering it."""
    path = tmp_path_factory.mktemp("demo") / "demo.bzs"
    return run_virtual(path, "timing.duration_s=400")[0]
