"""The guided calibration."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QVBoxLayout, QWidget

from ....calibration.rig import Rig
from ....protocols.schema import Protocol
from ..bead_editor import BeadEditor


class CalibratePage(QWidget):
    rig_changed = Signal(object)
    run_requested = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._rig = Rig()
        self._editor = BeadEditor()
        self._editor.beads_changed.connect(
            lambda beads: self.rig_changed.emit(self._rig.replace(beads=beads))
        )
        QVBoxLayout(self).addWidget(self._editor)

    def set_rig(self, rig: Rig) -> None:
        self._rig = rig
        self._editor.set_rig(rig)

    def set_protocol(self, protocol: Protocol) -> None:
        self._editor.set_cell_count(protocol.network.rows * protocol.network.columns)

    def release(self) -> None:
        """No device is open."""
