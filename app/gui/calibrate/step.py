"""What the four steps have in common."""

from typing import Any, ClassVar

import pyqtgraph as pg
from PySide6.QtWidgets import QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from ....calibration.rig.rig import Step
from ..widgets.messages import text_label
from ..widgets.plots import Plot
from .state import CalibrationState


class StepView(QWidget):
    """A few words of guidance, a row of controls, and below them the step's pictures."""

    step: ClassVar[Step]

    def __init__(self, calibration: CalibrationState, guidance: str, action: str) -> None:
        super().__init__()
        self.calibration = calibration
        self.start = QPushButton(action)
        self.start.clicked.connect(lambda: self.begin())
        self.controls, self.body = QHBoxLayout(), QHBoxLayout()
        self.controls.addWidget(self.start)
        row = QHBoxLayout()
        row.addLayout(self.controls)
        row.addStretch()
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(text_label(guidance))
        layout.addLayout(row)
        layout.addLayout(self.body, 1)

    def begin(self) -> None:
        """Do the step."""
        raise NotImplementedError

    def refresh(self) -> None:
        """Show the rig that is being calibrated."""
        raise NotImplementedError

    def forget(self) -> None:
        """Drop the pictures of the latest measurement."""
        raise NotImplementedError

    def warnings(self) -> list[str]:
        raise NotImplementedError


def dots(plot: Plot, colour: str, size: float = 6, name: str | None = None) -> Any:
    """An empty scatter on the plot."""
    return plot.plot(
        pen=None, symbol="o", symbolSize=size, symbolPen=None, symbolBrush=colour, name=name
    )


def guide(plot: Plot, colour: str, angle: int, label: str = "") -> Any:
    """A dashed line across the plot: level for `angle` 0, upright for 90."""
    pen = pg.mkPen(colour, dash=(4, 4))
    options: dict[str, Any] = {"color": colour, "position": 0.2 if angle == 0 else 0.95}
    if angle:
        options["anchors"] = [(0, 0.5), (0, 0.5)]
    line = pg.InfiniteLine(angle=angle, pen=pen, label=label, labelOpts=options)
    plot.addItem(line, ignoreBounds=True)
    return line
