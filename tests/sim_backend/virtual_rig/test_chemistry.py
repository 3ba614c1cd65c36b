import numpy as np
import pytest

from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.protocols.library import load_protocol
from bzloop.protocols.network.network import build_network
from bzloop.sim_backend.virtual_rig.devices import VirtualRig, ready_rig
from bzloop.sim_backend.virtual_rig.rehearsal import run_trials


class Clocks:
    """Beads of one variable that never rest, start anywhere, and run twice as fast when lit."""

    period_s, time_unit_s, levels_mw_cm2, peak_signal = 200.0, 200.0, (0.3, 0.6), 5.0

    def start(self, count, rng):
        return rng.uniform(0, 1, (1, count))

    def phi(self, irradiance_mw_cm2):
        return 1.0 * (irradiance_mw_cm2 > 0.45)

    def advance(self, state, phi, span):
        gained = span * (1 + phi)
        fired_at = (1 - state[0]) / gained
        state[0] = (state[0] + gained) % 1
        return np.where(fired_at <= 1, fired_at, 0)

    def signal(self, state):
        return 5 * np.exp(-8 * state[0])


SETTINGS = VirtualSettings(bead_count=9, noise=0)


@pytest.mark.parametrize(("level", "speed"), [(0, 1), (255, 2)])
def test_the_dish_takes_its_period_start_and_response_to_light_from_the_chemistry(level, speed):
    dish = VirtualRig(ready_rig(SETTINGS), chemistry=Clocks()).dish
    assert np.ptp(dish.state) > 0.3
    assert dish.periods_s == pytest.approx(200, rel=0.1)
    dish.project(np.full_like(dish.mask, level))
    dish.advance_to(700)
    for bead, period_s in enumerate(dish.periods_s):
        times_s = [time_s for time_s, fired in dish.firings if fired == bead]
        assert times_s[-1] - times_s[-2] == pytest.approx(period_s / speed)


def test_the_camera_sees_the_chemistrys_signal_at_the_beads_contrast():
    rig = VirtualRig(ready_rig(SETTINGS), chemistry=Clocks())
    dish = rig.dish
    dish.project(np.full_like(dish.mask, 80))
    rig.clock.sleep_until(1)
    rig.camera.grab(1)
    x, y = np.rint(dish.positions()).astype(int).T
    grays = []
    for phase in (0.0, 0.9):
        dish.state[:] = phase
        grays.append(rig.camera.grab(1)[y, x].astype(float))
    assert grays[0] / grays[1] == pytest.approx(1 + dish.contrast / dish.transmittance, rel=0.1)


def test_a_rehearsal_runs_beads_that_light_does_not_stop():
    protocol = load_protocol("demo", ["rule.threshold=99", "timing.duration_s=900"])
    rig = ready_rig(VirtualSettings(), Clocks())
    networks = [build_network(protocol.network, 1)]
    resting = run_trials(protocol, rig, networks, 1)[0]
    running = run_trials(protocol, rig, networks, 1, chemistry=Clocks())[0]
    assert len(resting.beads) <= 4
    for bead, surveyed in enumerate(rig.beads):
        intervals_s = np.diff(running.times_s[running.beads == bead])
        assert np.median(intervals_s) == pytest.approx(surveyed.period_s / 2, rel=0.1)
