"""The protocol and the rig that the next run will use, and the files they are kept in."""

import shutil
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from ...calibration.rig import Rig, load_rig, save_rig
from ...protocols.errors import InputError
from ...protocols.library import load_protocol
from ...protocols.schema import Protocol
from ..loop.launch import demo_rig
from ..memory import remember
from ..places import data_folder, unused_path


class Workbench(QObject):
    """A rig without a file is the demo's ready-made one, which is rebuilt to fit each protocol."""

    protocol_changed = Signal()
    rig_changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.protocol = load_protocol("demo")
        # What is wrong with the protocol as it is typed; `protocol` is then the last good one.
        self.protocol_problem: str | None = None
        self.rig_file: Path | None = None
        self._rig: Rig | None = None

    def rig(self) -> Rig:
        return self._rig or demo_rig(self.protocol)

    def set_protocol(self, protocol: Protocol, problem: str | None = None) -> None:
        self.protocol, self.protocol_problem = protocol, problem
        self.protocol_changed.emit()

    def use_demo_rig(self) -> None:
        self.use_rig(None, None)

    def open_rig(self, path: Path) -> None:
        self.use_rig(load_rig(path), path)

    def new_rig(self, rig: Rig) -> None:
        self.save_rig_as(self._new_file(rig), rig)

    def save_rig_as(self, path: Path, rig: Rig | None = None) -> None:
        rig = rig or self.rig()
        save_rig(rig, path)
        self.use_rig(rig, path)

    def use_rig(self, rig: Rig | None, path: Path | None) -> None:
        self._rig, self.rig_file = rig, path
        remember(rig=path.resolve() if path else None)
        self.rig_changed.emit()

    def edit_rig(self, rig: Rig) -> None:
        """Take a change and save it at once. If saving fails the change still holds."""
        if rig == self.rig():
            return
        path = self.rig_file or self._new_file(rig)
        try:
            _keep_comments(path)
            save_rig(rig, path)
        finally:
            self.use_rig(rig, path)

    def _new_file(self, rig: Rig) -> Path:
        return unused_path(data_folder() / "rigs", rig.name, ".yaml")


def _keep_comments(path: Path) -> None:
    """Saving drops a hand-written file's comments, so that file is first copied beside it."""
    try:
        if path.exists() and b"# " in path.read_bytes():
            copy = path.with_name(path.name + ".original")
            if not copy.exists():
                shutil.copyfile(path, copy)
    except OSError as error:
        raise InputError(
            f"Cannot save the rig beside {path}: {error.strerror}. Use Rig > Save rig as."
        ) from None
