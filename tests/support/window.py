"""Using the main window as its operator does."""

from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QApplication, QMessageBox

from bzloop.app.gui.experiment.runner import State
from bzloop.app.gui.main_window import MainWindow

# Generous, for a cold start on a loaded machine.
PATIENCE_MS = 120_000


def open_window(qtbot):
    """Closed after the test, without the question that a running loop would raise."""
    window = MainWindow()
    qtbot.addWidget(window, before_close_func=MainWindow.release_devices)
    window.resize(1366, 738)
    window.show()
    qtbot.waitExposed(window)
    return window


def wait_until(qtbot, condition):
    qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)


def wait_for_state(qtbot, window, state=State.RUNNING):
    wait_until(qtbot, lambda: window.runner.state is state)


def click(qtbot, button):
    assert button.isEnabled(), button.toolTip()
    qtbot.mouseClick(button, Qt.MouseButton.LeftButton)


def click_at(qtbot, view, x, y, modifier=Qt.KeyboardModifier.NoModifier):
    """Click a picture at a point in its own coordinates."""
    point = view.mapFromScene(view.getViewBox().mapViewToScene(QPointF(x, y)))
    qtbot.mouseClick(view.viewport(), Qt.MouseButton.LeftButton, modifier, point)


def drag(qtbot, view, start, end):
    """Between two points in a picture's own coordinates."""
    box, left = view.getViewBox(), Qt.MouseButton.LeftButton
    start, end = (view.mapFromScene(box.mapViewToScene(QPointF(*at))) for at in (start, end))
    qtbot.mousePress(view.viewport(), left, pos=start)
    for point in ((start + end) / 2, end):
        # pyqtgraph passes over moves that come too quickly.
        qtbot.wait(20)
        qtbot.mouseMove(view.viewport(), point)
    qtbot.mouseRelease(view.viewport(), left, pos=end)


def boxes():
    widgets = QApplication.topLevelWidgets()
    return [box for box in widgets if isinstance(box, QMessageBox) and box.isVisible()]


def answer(monkeypatch, button_text):
    """Press this button in each question from now on. Returns the list of the questions asked."""
    asked = []

    def press(box):
        asked.append(box.text())
        next(button for button in box.buttons() if button.text() == button_text).click()

    monkeypatch.setattr(QMessageBox, "exec", press)
    return asked
