"""The light that the projector shows by itself: when the loop is silent, and between runs."""

import numpy as np
import pytest

from bzloop.app.loop.launch import Plan, run_plan
from bzloop.calibration.rig.light import safe_picture
from bzloop.calibration.rig.rig import Rig
from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.protocols.library import load_protocol
from bzloop.protocols.rules import LightSettings
from bzloop.sim_backend.virtual_rig.devices import ready_rig
from support.runs import virtual_devices


def test_a_changed_safe_light_is_what_the_projector_falls_back_to(tmp_path):
    sets = "timing.duration_s=4", "changes=[{at_s: 2, set: {light.safe_mw_cm2: 0.7}}]"
    rig, given = ready_rig(VirtualSettings()), []
    devices, dish = virtual_devices(rig)
    devices.projector.set_safe = lambda mask, after_s: given.append((np.array(mask), after_s))
    run_plan(Plan(load_protocol("demo", sets), rig, tmp_path / "run.bzs"), devices=devices)
    mask, after_s = given[-1]
    dish.project(mask)
    dish.advance_to(dish.time_s + 1)
    assert dish.irradiance == pytest.approx(0.7, rel=0.03)
    assert after_s == 3


def test_readings_that_stop_short_of_the_safe_light_give_the_full_light():
    rig = Rig(light={"readings": [(0, 0.01), (64, 0.1), (128, 0.5)]})
    assert (safe_picture(rig.light, LightSettings(), (8, 6)) == 255).all()
    assert (safe_picture(rig.light, LightSettings(safe_mw_cm2=0.1), (8, 6)) == 64).all()
