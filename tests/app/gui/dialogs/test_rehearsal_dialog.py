from PySide6.QtWidgets import QLabel, QWidget

from bzloop.app.gui.dialogs.forecast import ForecastDialog, rehearse_dialog
from bzloop.protocols.library import load_protocol
from support.window import click, wait_until


def test_a_suggestion_is_taken_with_one_click(qtbot):
    # Bead 2 needs both links at once, but their sources fire 90 s apart and t_l is 80 s.
    sets = [
        "network={kind: links, rows: 1, columns: 3, links: [[0, 2, 0.1], [1, 2, 0.1]]}",
        "stimuli=[{beads: [0]}, {start_s: 90, beads: [1]}]",
        "rule.link_delay_s=150",
        "timing.duration_s=300",
    ]
    protocol, parent, applied = load_protocol("ke2014-fig3", sets), QWidget(), []
    qtbot.addWidget(parent)
    rehearse_dialog(parent, protocol, None, applied.append)
    wait_until(qtbot, lambda: parent.findChild(ForecastDialog))
    dialog = parent.findChild(ForecastDialog)
    assert dialog.headline.text().startswith("In 0% of 100 simulated runs")
    assert any("not of the chemistry" in label.text() for label in dialog.findChildren(QLabel))
    assert not applied
    click(qtbot, dialog.use_buttons[0])
    assert not dialog.isVisible()
    assert applied[0].rule.link_time_s > 90
    assert applied[0].replace(rule=protocol.rule) == protocol
