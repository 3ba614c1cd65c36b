from bzloop.app.studies.rehearse import rehearse
from bzloop.app.studies.rehearse_steering import fair_end_s
from bzloop.protocols.library import load_protocol

RING = [
    "network={kind: ring, nodes: 5}",
    "steering.schedule=[{start_s: 20}, {start_s: 700, action: inhibit}]",
    "timing.duration_s=1200",
]


def test_a_run_that_ends_in_silence_as_told_is_a_success():
    forecast = rehearse(load_protocol("fvs-beads", RING))
    assert forecast.chance.value == 1
    assert forecast.active_until_s.max() < 900


def test_a_lap_faster_than_the_beads_recover_fails_and_a_longer_delay_is_offered():
    sets = [*RING, "rule.link_delay_s=12", "rule.link_time_s=15"]
    forecast = rehearse(load_protocol("fvs-beads", sets))
    # Five unusually quick beads can just carry the wave.
    assert forecast.chance.value <= 0.02
    assert "the step at 20 s: the wave died" in forecast.advice
    best = forecast.suggestions[0].change
    assert best.key == "rule.link_delay_s" and best.value > 12


def test_a_long_protocol_is_not_cut_just_after_a_step():
    protocol = load_protocol("fvs-beads")
    assert [fair_end_s(protocol, limit_s) for limit_s in (2000, 3700, 6000)] == [2000, 3600, 4800]
