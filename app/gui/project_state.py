"""The protocol and the rig that the next run will use, and the files they are kept in."""

import contextlib
import shutil
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from ...calibration.rig.rig import Rig, load_rig, save_rig
from ...protocols.errors import InputError
from ...protocols.files.textfiles import read_text, write_text
from ...protocols.files.yamlfiles import dump_yaml, read_plain
from ...protocols.library import load_protocol
from ...protocols.schema import Protocol
from ..config.paths import data_folder, settings_folder, unused_path
from ..config.preferences import recall, remember
from ..loop.launch import demo_rig


class ProjectState(QObject):
    """A rig without a file is the demo's ready-made one, which is rebuilt to fit each protocol."""

    protocol_changed = Signal()
    rig_changed = Signal()
    # Another rig altogether, as opposed to an edit.
    rig_replaced = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.protocol = load_protocol("demo")
        # What is wrong with the protocol as it is typed; `protocol` is then the last good one.
        self.protocol_problem: str | None = None
        self.rig_file: Path | None = None
        self._rig: Rig | None = None

    def restore(self) -> None:
        """Take up the rig and the protocol that were last used."""
        try:
            if path := recall().rig:
                self.open_rig(path)
        finally:
            if _last_protocol().exists():
                self.set_protocol(load_protocol(_last_protocol()))

    def adopt(self, protocol: Protocol, rig: Rig, rig_file: Path | None) -> None:
        """Take up a run from the command line. A demo must not displace the lab's own rig."""
        self.protocol = protocol
        self.protocol_changed.emit()
        if rig_file:
            self._replace_rig(rig, rig_file)
        elif not rig.is_virtual:
            self._rig = rig
            self.rig_changed.emit()

    def rig(self) -> Rig:
        return self._rig or demo_rig(self.protocol)

    @property
    def is_virtual(self) -> bool:
        return self._rig is None or self._rig.is_virtual

    def set_up(self) -> tuple[Protocol, Rig | None]:
        """Equal for as long as the next run would be the same."""
        return self.protocol, self._rig

    def next_step(self) -> str:
        if self._rig is None:
            return (
                f"Press Start to watch '{self.protocol.name}' on the demo's rig. "
                "The Rig menu sets up a practice rig or your own."
            )
        if not self._rig.beads or self._rig.map is None:
            return f"'{self._rig.name}' is not calibrated yet. Go to Calibrate."
        return f"Rehearse or Start '{self.protocol.name}' on '{self._rig.name}'."

    def set_protocol(self, protocol: Protocol, problem: str | None = None) -> None:
        if protocol != self.protocol:
            with contextlib.suppress(InputError):
                write_text(_last_protocol(), dump_yaml(protocol))
        self.protocol, self.protocol_problem = protocol, problem
        self.protocol_changed.emit()

    def open_protocol_or_rig(self, path: Path) -> None:
        data = read_plain(read_text(path), str(path))
        keys = {str(key).lower() for key in data} if isinstance(data, dict) else set()
        if keys & (Rig.model_fields.keys() - Protocol.model_fields.keys()):
            self.open_rig(path)
        else:
            self.set_protocol(load_protocol(path))

    def use_demo_rig(self) -> None:
        self._replace_rig(None, None)

    def open_rig(self, path: Path) -> None:
        self._replace_rig(load_rig(path), path)

    def new_rig(self, rig: Rig) -> None:
        self.save_rig_as(self._new_file(rig), rig)

    def save_rig_as(self, path: Path, rig: Rig | None = None) -> None:
        rig = rig or self.rig()
        save_rig(rig, path)
        self._replace_rig(rig, path)

    def edit_rig(self, rig: Rig) -> None:
        """Take a change and save it at once. If saving fails the change still holds."""
        if rig == self.rig():
            return
        path = self.rig_file or self._new_file(rig)
        try:
            _keep_comments(path)
            save_rig(rig, path)
        finally:
            self._use_rig(rig, path)

    def _replace_rig(self, rig: Rig | None, path: Path | None) -> None:
        self._use_rig(rig, path)
        self.rig_replaced.emit()

    def _use_rig(self, rig: Rig | None, path: Path | None) -> None:
        self._rig, self.rig_file = rig, path
        remember(rig=path.resolve() if path else None)
        self.rig_changed.emit()

    def _new_file(self, rig: Rig) -> Path:
        return unused_path(data_folder() / "rigs", rig.name, ".yaml")


def _last_protocol() -> Path:
    return settings_folder() / "last-protocol.yaml"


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
