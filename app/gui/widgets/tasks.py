"""Long work in a thread, behind a progress dialog that can cancel it."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QProgressBar, QVBoxLayout, QWidget

from ...progress import Cancelled, Progress
from ...waiting import COMPILING, is_compiling
from .messages import show_error, text_label

Result = TypeVar("Result")


class Task(QDialog):
    """Stays up until the work has really stopped, so that nothing runs on unseen."""

    def __init__(
        self,
        parent: QWidget,
        title: str,
        work: Callable[[Progress], Any],
        done: Callable[[Any], object],
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setWindowModality(Qt.WindowModality.WindowModal)
        self.setMinimumWidth(380)
        self._work, self._done = work, done
        self._share: float | None = None
        self._cancelled = False
        self._result: Any = None
        self._error: Exception | None = None
        self._label, self._bar = text_label(f"{title}…"), QProgressBar()
        self._bar.setRange(0, 0)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        for widget in (self._label, self._bar, buttons):
            layout.addWidget(widget)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        self._timer.start(40)
        self._thread.start()
        self.show()

    def reject(self) -> None:
        self._cancelled = True
        self._label.setText("Cancelling…")

    def _progress(self, share: float) -> None:
        self._share = share
        if self._cancelled:
            raise Cancelled

    def _run(self) -> None:
        try:
            self._result = self._work(self._progress)
        except Exception as error:
            self._error = error

    def _poll(self) -> None:
        if self._share is not None:
            self._bar.setRange(0, 1000)
            self._bar.setValue(round(1000 * self._share))
        if self._thread.is_alive():
            if not self._cancelled:
                doing = COMPILING if is_compiling(self._thread) else self.windowTitle()
                self._label.setText(f"{doing}…")
            return
        self._timer.stop()
        self.accept()
        self.deleteLater()
        # Any of these may hold the last reference to the parent. If it went with this dialog, the
        # parent would delete the dialog a second time.
        done, result, error = self._done, self._result, self._error
        del self._work, self._done, self._result, self._error
        if error is None:
            done(result)
        elif not isinstance(error, Cancelled):
            show_error(self.parentWidget(), self.windowTitle(), error)


def run_task(
    parent: QWidget,
    title: str,
    work: Callable[[Progress], Result],
    done: Callable[[Result], object],
) -> Task:
    """`work` must not touch widgets; `done` may, and is not called on failure or cancelling."""
    return Task(parent, title, work, done)
