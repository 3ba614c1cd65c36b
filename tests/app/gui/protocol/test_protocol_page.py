import pytest
from PySide6.QtWidgets import QFileDialog

from bzloop.app.gui.protocol.own_rule import rule_classes
from bzloop.app.gui.protocol.presets import obstacle
from bzloop.app.gui.protocol.preview import _is_outdated
from bzloop.app.gui.protocol.schedule_view import value_course
from bzloop.app.loop.launch import demo_rig
from bzloop.calibration.rig.status import other_kind_of_bead
from bzloop.protocols.library import load_protocol, preset_names
from bzloop.protocols.schema import Protocol
from bzloop.protocols.titles import fields_at_fault, in_labels
from support.protocol_tab import choose_file, choose_preset, enter, field, is_offered, settle
from support.window import answer, click, open_window


@pytest.fixture
def window(qtbot):
    window = open_window(qtbot)
    window.go_to("Protocol")
    return window


def type_in(qtbot, editor, text):
    editor.control.clear()
    qtbot.keyClicks(editor.control, text)


def test_what_is_typed_is_what_runs_and_what_is_saved(qtbot, window, tmp_path, monkeypatch):
    page = window.protocol_page
    type_in(qtbot, page.editors["rule"].editors["link_time_s"], "1,5 min")
    click(qtbot, page.editors["stimuli"].add_button)
    type_in(qtbot, page.editors["stimuli"].rows[1]["beads"], "3, 4")
    window.go_to("Experiment")
    protocol = window.project.protocol
    assert (protocol.rule.link_time_s, protocol.stimuli[1].beads) == (90, (3, 4))
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "p.yaml"), ""))
    page.save_button.click()
    assert load_protocol(tmp_path / "p.yaml") == protocol


def test_a_bad_value_names_its_field_and_blocks_start_until_mended(qtbot, window):
    page, start = window.protocol_page, window.experiment.bar.start
    field = page.editors["timing"].editors["period_s"]
    type_in(qtbot, field, "soon")
    qtbot.waitUntil(lambda: not start.isEnabled())
    assert page.verdict.text() == "Timing › Period (s): 'soon' is not a number."
    assert "Timing › Period (s)" in start.toolTip()
    assert page.form.marked == [field]
    assert field.control.text() == "soon"
    type_in(qtbot, field, "1")
    qtbot.waitUntil(start.isEnabled)
    assert (window.project.protocol.timing.period_s, field.is_marked) == (1, False)


def test_every_preset_passes_through_the_form_unchanged(page, project):
    for name in preset_names():
        page.form.fill(preset := load_protocol(name))
        assert page.form.read(None) == preset


@pytest.mark.parametrize(
    ("message", "words", "paths"),
    [
        (
            "light: low_mw_cm2 must be below high_mw_cm2.",
            "Light: “Low (mW/cm²)” must be below “High (mW/cm²)”.",
            [("light", "low_mw_cm2"), ("light", "high_mw_cm2")],
        ),
        (
            "rule: give prepare: listed and phases together, or neither.",
            "Rule: give prepare: listed and phases together, or neither.",
            [("rule", "prepare"), ("rule", "phases")],
        ),
        (
            "changes.0: rule.gain: '' is not a number.",
            "Changes › row 1: “Rule › Gain”: is empty. Give it a number.",
            [("changes", 0, "set")],
        ),
        (
            "stimuli.1.beads names bead 99.",
            "Stimuli › row 2 › Beads names bead 99.",
            [("stimuli", 1, "beads")],
        ),
        (
            "rule.file: C:\\on_death\\rule.py, 'timing.period_s'",
            "Rule › File: C:\\on_death\\rule.py, 'timing.period_s'",
            [("rule", "file")],
        ),
    ],
)
def test_keys_become_labels_but_a_users_text_stays(message, words, paths):
    assert (in_labels(message, Protocol), fields_at_fault(message, Protocol)) == (words, paths)


def test_only_fields_with_an_effect_show_and_the_others_keep_their_values(page, project):
    enter(page, "stdp.tau_s", "77")
    field(page, "stdp.enabled").control.click()
    settle(page)
    keys = ("stdp.tau_s", "steering.rest_s", "simulation.coupling", "rule.gain", "rule.threshold")
    assert [key for key in keys if is_offered(page, key)] == ["rule.threshold"]
    assert project.protocol.stdp.tau_s == 77
    enter(page, "stdp.tau_s", "-1")
    assert is_offered(page, "stdp.tau_s")
    enter(page, "stdp.tau_s", "77")
    enter(page, "simulation.model", "fitzhugh-nagumo")
    assert [key for key in keys if is_offered(page, key)] == ["simulation.coupling"]
    assert "No rig can run" in page.verdict.text()


def test_a_fault_that_only_the_network_shows_is_highlighted_too(page, project):
    enter(page, "stimuli.0.beads", "3, 49")
    assert project.protocol_problem.startswith("Stimuli › row 1 › Beads names bead 49")
    assert page.form.marked == [field(page, "stimuli.0.beads")]


def test_a_preset_asks_before_it_discards_edits(page, project, monkeypatch):
    asked = answer(monkeypatch, "Keep them")
    choose_preset(page, "ke2014-fig3")
    field(page, "rule.link_time_s").control.setText("33")
    choose_preset(page, "demo")
    assert (len(asked), project.protocol.rule.link_time_s) == (1, 33)
    answer(monkeypatch, "Discard them")
    choose_preset(page, "demo")
    assert field(page, "rule.link_time_s").control.text() == "100"


def test_presets_say_why_they_cannot_run_on_a_rig():
    rig = demo_rig(load_protocol("demo"))
    names = ("demo", "ke2014-fig1", "liu2021-chaos", "pair")
    assert [(obstacle(load_protocol(name), rig) or [None])[0] for name in names] == [
        None,
        "needs 900 beads",
        "simulation only",
        "is for beads that light fires",
    ]
    # Start only warns of the other kind of bead, and in the same words.
    (warning,) = other_kind_of_bead(rig, load_protocol("pair"))
    assert obstacle(load_protocol("pair"), rig)[1] == f"{warning} You can still start it."
    assert obstacle(load_protocol("ke2014-fig1"), None) is None


def test_a_ramp_is_chosen_by_its_label_and_drawn(page, project):
    page.form.changes.add_button.click()
    (value,) = field(page, "changes.0.set").rows
    value.name.control.setCurrentText("Rule › Link time (s)")
    assert value.value.control.text() == "100"
    value.value.control.setText("1 min")
    enter(page, "changes.0.at_s", "600")
    enter(page, "changes.0.over_s", "200")
    enter(page, "on_death", "Stop the run")
    protocol = project.protocol
    assert (protocol.changes[0].set, protocol.on_death) == ({"rule.link_time_s": 60}, "stop")
    course = [(0, 100), (600, 100), (800, 60), (1500, 60)]
    assert value_course(protocol, "rule.link_time_s") == course
    assert page.schedule.lanes == ["Stimuli", "Link time (s)"]


RULES = """raise SystemExit("this file must not be run")
class Helper: pass
class Chase:
    def step(self, cycle): pass
class Faster(Chase): pass
"""


def test_an_own_rule_is_browsed_for_and_read_again_but_never_run(
    page, project, tmp_path, monkeypatch
):
    assert rule_classes(RULES) == ["Chase", "Faster"]
    (path := tmp_path / "mine.py").write_text(RULES)
    choose_file(monkeypatch, path)
    enter(page, "rule.kind", "python")
    page.form.rule.browse.click()
    settle(page)
    assert page.form.marked == [field(page, "rule.name")]
    parameters = field(page, "rule.parameters")
    for name, value in (("spare", "1"), ("dwell_s", "2 min"), ("order", "[1, 2]")):
        parameters.add_button.click()
        parameters.rows[-1].name.control.setText(name)
        parameters.rows[-1].value.control.setText(value)
    parameters.rows[0].remove.click()
    enter(page, "rule.name", "Faster")
    rule = project.protocol.rule
    assert (rule.name, rule.parameters) == ("Faster", {"dwell_s": 120, "order": [1, 2]})
    assert "source" not in page.form.rule.editors
    path.write_text(RULES + "# newer")
    settle(page)
    assert project.protocol.rule.source.endswith("# newer")
    page.form.fill(project.protocol)
    enter(page, "rule.file", str(tmp_path / "other.py"))
    assert page.form.marked == [field(page, "rule.file")]


def test_no_preset_is_said_to_have_been_changed_until_it_is():
    assert not [name for name in preset_names() if _is_outdated(load_protocol(name))]
    assert _is_outdated(load_protocol("pair", ["network.links=[[0, 1, 1], [1, 0, 0.5]]"]))
