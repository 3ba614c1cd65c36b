import json
import os
from datetime import date

import pytest
from PySide6.QtCore import Qt

from bzloop.app.config.paths import settings_folder
from bzloop.app.gui.project_state import ProjectState
from bzloop.app.gui.protocol.sample import SampleButton, confirm_sample
from bzloop.protocols.sample import SampleSettings
from support.protocol_tab import choose_preset, enter, field
from support.window import answer


def restarted(project, day=None):
    if day:
        path = settings_folder() / "last-sample.json"
        path.write_text(json.dumps({**json.loads(path.read_text()), "day": day}))
    again = ProjectState(project.parent())
    again.restore()
    return again


def test_the_sample_outlasts_a_preset_and_a_restart(page, project, monkeypatch):
    asked = answer(monkeypatch, "Cancel")
    page.form.sample.now.click()
    fields = field(page, "sample.fields")
    fields.add_button.click()
    fields.rows[0].name.control.setText("Lot: beads")
    fields.rows[0].value.control.setText("[007]")
    enter(page, "sample.temperature_c", "21,5")
    choose_preset(page, "ke2014-fig3")
    again = restarted(project)
    sample = again.protocol.sample
    assert (again.protocol.name, again.has_edits) == ("ke2014-fig3", False)
    assert (sample.temperature_c, sample.fields) == (21.5, {"Lot: beads": "[007]"})
    assert date.fromisoformat(sample.mixed_at[:10]).year >= 2025
    assert (confirm_sample(page, again), asked) == (True, [])


@pytest.mark.parametrize(
    ("reply", "starts", "batch"),
    [("Cancel", False, "B1"), ("It is the same", True, "B1"), ("Record no sample", True, None)],
)
def test_an_earlier_days_sample_is_asked_about(qtbot, project, monkeypatch, reply, starts, batch):
    project.set_sample(SampleSettings(batch="B1", mixed_at="9:30"))
    project = restarted(project, "2020-03-09")
    # Another operator does not make it today's mixture.
    project.set_protocol(
        project.protocol.replace(sample=project.protocol.sample.replace(operator="AB"))
    )
    qtbot.addWidget(button := SampleButton(project))
    assert button.text() == "Old sample: B1"
    asked = answer(monkeypatch, reply)
    assert (confirm_sample(button, project), project.protocol.sample.batch) == (starts, batch)
    assert "2020-03-09" in asked[0]
    assert (restarted(project).old_sample_day is None) == starts


def test_a_files_own_sample_wins_and_is_as_old_as_the_file(project, tmp_path):
    project.set_sample(SampleSettings(batch="today's"))
    (path := tmp_path / "old.yaml").write_text("sample: {batch: old}")
    os.utime(path, (1.6e9, 1.6e9))
    project.open_protocol(path)
    assert (project.protocol.sample.batch, project.old_sample_day.year) == ("old", 2020)


def test_the_buttons_form_takes_only_a_good_sample(qtbot, project):
    qtbot.addWidget(button := SampleButton(project))
    button.click()
    dialog = button.dialog
    dialog.form.editors["batch"].control.setText("B2")
    dialog.form.editors["temperature_c"].control.setText("warm")
    dialog.use.click()
    assert dialog.notice.text() == "Temperature (°C): 'warm' is not a number."
    dialog.form.editors["temperature_c"].control.setText("22 °C")
    qtbot.keyClick(dialog.form.editors["temperature_c"].control, Qt.Key.Key_Return)
    assert (button.text(), project.protocol.sample.temperature_c) == ("Sample: B2", 22)
