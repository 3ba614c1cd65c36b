"""Using the Protocol tab as its operator does."""

import time

from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QApplication, QFileDialog

LEFT, RIGHT = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton


def settle(page):
    """Take what is typed, and wait for its drawings."""
    page.take_edits()
    while page.previewer.busy:
        time.sleep(0.002)
        QApplication.processEvents()
    QApplication.processEvents()


def field(page, key):
    section, *rest = (int(part) if part.isdecimal() else part for part in key.split("."))
    return page.editors[section].editor_at(tuple(rest))


def enter(page, key, text):
    control = field(page, key).control
    (control.setText if hasattr(control, "setText") else control.setCurrentText)(text)
    settle(page)


def is_offered(page, key):
    """Whether the field is there once its page is turned to."""
    editor = field(page, key)
    page.form.reveal(editor)
    return editor.isVisible()


def choose_file(monkeypatch, path):
    for dialog in ("getOpenFileName", "getSaveFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))


def choose_preset(page, name):
    next(action for action in page.presets.menu().actions() if action.data() == name).trigger()


def drag(qtbot, page, start, end, button=LEFT):
    """With the mouse, between two points of the network's drawing. Equal points make a click."""
    view = page.links.view
    a, b = (view.mapFromScene(view.box.mapViewToScene(QPointF(*p))) for p in (start, end))
    qtbot.mousePress(view.viewport(), button, pos=a)
    if a != b:
        qtbot.mouseMove(view.viewport(), (a + b) / 2)
    qtbot.mouseRelease(view.viewport(), button, pos=b)
    settle(page)
