import sys
from types import SimpleNamespace

import pytest

from bzloop.app.cli import run
from bzloop.app.loop import launch
from bzloop.app.loop.controls import Controls
from bzloop.app.session.format import Ending


@pytest.mark.parametrize(
    ("ending", "waits"), [(None, True), (Ending.DIED, True), (Ending.INTERRUPTED, False)]
)
def test_the_safe_light_stays_unless_the_operator_ended_the_run(monkeypatch, ending, waits):
    def run_plan(plan, controls, watch, before_release):
        if ending:
            controls.stop(ending)
        before_release()

    waited = []
    monkeypatch.setattr(launch, "run_plan", run_plan)
    monkeypatch.setattr(Controls, "wait_for_stop", lambda self: waited.append(self.ending))
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(isatty=lambda: True))
    run._run_headless(SimpleNamespace(rig=SimpleNamespace(is_virtual=False)))
    assert waited == [None] * waits
