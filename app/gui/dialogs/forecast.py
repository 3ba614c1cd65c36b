"""The forecast of a protocol, with the changes that do better."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QGridLayout,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ....calibration.rig.rig import Rig
from ....protocols.schema import Protocol
from ... import palette
from ...studies.rehearse import CAVEAT, Change, Forecast, rehearse
from ..widgets.messages import guarded, text_label, tip
from ..widgets.plots import Plot, make_plot
from ..widgets.tasks import Task, run_task


def rehearse_dialog(
    parent: QWidget, protocol: Protocol, rig: Rig | None, apply: Callable[[Protocol], object]
) -> Task:
    """Rehearse behind a progress dialog, then show the forecast. Returns at once."""

    def show(forecast: Forecast) -> None:
        ForecastDialog(parent, forecast, lambda change: apply(change.applied_to(protocol))).open()

    return run_task(parent, "Rehearsing", partial(rehearse, protocol, rig), show)


class ForecastDialog(QDialog):
    def __init__(
        self, parent: QWidget, forecast: Forecast, take: Callable[[Change], object]
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Rehearsal")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._take = take
        self.headline = text_label(forecast.headline)
        font = self.headline.font()
        font.setBold(True)
        self.headline.setFont(font)

        offers = QGridLayout()
        offers.setColumnStretch(1, 1)
        offers.setHorizontalSpacing(24)
        self.use_buttons: list[QPushButton] = []
        for row, suggestion in enumerate(forecast.suggestions):
            change, chance = suggestion.change, suggestion.chance
            button = QPushButton("Use this")
            button.setAutoDefault(False)
            button.setToolTip(tip(f"Set {change.key} to {change.value} in the protocol."))
            button.clicked.connect(guarded(self, "Rehearsal", partial(self._use, change)))
            self.use_buttons.append(button)
            offers.addWidget(text_label(change.text, wrap=False), row, 0)
            offers.addWidget(text_label(f"{chance.text('.0%')} of {chance.count} runs"), row, 1)
            offers.addWidget(button, row, 2)

        buttons = QDialogButtonBox()
        keep = "Keep my protocol" if forecast.suggestions else "Close"
        buttons.addButton(keep, QDialogButtonBox.ButtonRole.RejectRole).setDefault(True)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        layout.setSpacing(10)
        layout.addWidget(self.headline)
        layout.addWidget(_survival(forecast), stretch=1)
        layout.addWidget(text_label(forecast.advice))
        layout.addLayout(offers)
        layout.addWidget(text_label(f"{forecast.basis} {CAVEAT}"))
        layout.addWidget(buttons)
        self.resize(620, 400 + 35 * len(forecast.suggestions))

    def _use(self, change: Change) -> None:
        self._take(change)
        self.accept()


def _survival(forecast: Forecast) -> Plot:
    plot = make_plot("", "Time (s)", "Runs still active (%)")
    plot.setMinimumHeight(170)
    edges_s = np.concatenate([[0.0], np.sort(forecast.active_until_s), [forecast.duration_s]])
    shares = np.linspace(100, 0, len(edges_s) - 1)
    # Runs that last have not ended, so the curve does not drop at the right edge.
    count = int(np.searchsorted(edges_s, forecast.duration_s))
    pen = pg.mkPen(palette.SKY, width=2)
    plot.plot(edges_s[: count + 1], shares[:count], stepMode="center", pen=pen)
    plot.setRange(xRange=(0, forecast.duration_s), yRange=(0, 100), padding=0.03)
    return plot
