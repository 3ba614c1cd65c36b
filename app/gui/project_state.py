"""The protocol and the rig that the next run will use, and the files they are kept in."""

import contextlib
import shutil
from collections.abc import Callable
from datetime import date
from pathlib import Path

from pydantic import BaseModel, ValidationError
from PySide6.QtCore import QObject, Signal

from ...calibration.rig.rig import Rig, load_rig, save_rig
from ...drivers.camera.producers import is_test_pattern
from ...protocols.errors import InputError
from ...protocols.files.textfiles import read_text, write_text
from ...protocols.files.yamlfiles import dump_yaml, read_plain
from ...protocols.library import load_protocol, preset_names, standing_alone
from ...protocols.sample import SampleSettings
from ...protocols.schema import Protocol
from ..config.paths import data_folder, settings_folder, unused_path
from ..config.preferences import recall, remember
from ..loop.launch import demo_rig

# Writing more links than this as YAML would hold up every edit. JSON is YAML too, and quick.
_MAX_LINKS_AS_YAML = 1000


class _DatedSample(BaseModel):
    """`day` is when the user last described the sample, or said that it was in the dish."""

    sample: SampleSettings = SampleSettings()
    day: date = date.min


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
        # Asked before another protocol takes the place of this one.
        self.may_discard: Callable[[], bool] = lambda: True
        # The protocol as it was last opened or saved.
        self._saved: Protocol | None = self.protocol
        self._sample = _recall_sample()

    def restore(self) -> None:
        """Take up the rig and the protocol that were last used."""
        try:
            if path := recall().rig:
                self.open_rig(path)
        finally:
            self._restore_protocol()

    def _restore_protocol(self) -> None:
        protocol = self.protocol
        try:
            if _last_protocol().exists():
                protocol = _recall_protocol()
                is_preset = protocol.name in preset_names() and not Path(protocol.name).is_file()
                self._saved = load_protocol(protocol.name) if is_preset else None
        finally:
            self.protocol = _with_sample(protocol, self._sample.sample)
            self.protocol_changed.emit()

    def adopt(self, protocol: Protocol, rig: Rig, rig_file: Path | None) -> None:
        """Take up a run from the command line. A demo must not displace the lab's own rig."""
        self.protocol = self._saved = protocol
        if protocol.sample.entries():
            self._remember_sample(protocol.sample, date.today())
        self.protocol_changed.emit()
        if rig_file:
            self._replace_rig(rig, rig_file)
        elif not rig.is_virtual:
            self._rig = rig
            self.rig_changed.emit()

    def rig(self) -> Rig:
        return self._rig or demo_rig(self.protocol)

    @property
    def own_rig(self) -> Rig | None:
        """None while the demo's rig is in use."""
        return self._rig

    @property
    def is_virtual(self) -> bool:
        return self._rig is None or self._rig.is_virtual

    @property
    def is_dry_run(self) -> bool:
        """Whether the rig has the test-pattern camera, which needs no calibration."""
        return self._rig is not None and is_test_pattern(self._rig.camera.producer)

    def set_up(self) -> tuple[Protocol, Rig | None]:
        """Equal for as long as the next run would be the same."""
        return self.protocol, self._rig

    def next_step(self) -> str:
        if self._rig is None:
            return (
                f"Press Start to watch '{self.protocol.name}' on the demo's rig. "
                "The Rig menu sets up a practice rig or your own."
            )
        if self.is_dry_run:
            return f"Press Start to try '{self.protocol.name}' on the projector, with no beads."
        if not self._rig.beads or self._rig.map is None:
            return f"'{self._rig.name}' is not calibrated yet. Go to Calibrate."
        return f"Rehearse or Start '{self.protocol.name}' on '{self._rig.name}'."

    def set_protocol(self, protocol: Protocol, problem: str | None = None) -> None:
        """Take an edit. For another protocol altogether, see `choose_protocol`."""
        before, sample = self.protocol.sample, protocol.sample
        if sample != before:
            # A new operator or temperature does not make yesterday's mixture today's.
            same_mixture = sample.mixed_at and sample.mixed_at == before.mixed_at
            self._remember_sample(sample, (same_mixture and self.old_sample_day) or date.today())
        self._use_protocol(protocol, problem)

    def choose_protocol(self, protocol: Protocol, written: date = date.min) -> None:
        """Take a preset or a file, unless the user would rather keep their edits.

        One without a sample gets the present sample. `written` is the day of a sample of its own.
        """
        if not self.may_discard():
            return
        self._saved = protocol
        if protocol.sample.entries() and protocol.sample != self._sample.sample:
            self._remember_sample(protocol.sample, written)
        self._use_protocol(_with_sample(protocol, self._sample.sample), None)

    def open_protocol(self, path: Path) -> None:
        self.choose_protocol(load_protocol(path), date.fromtimestamp(path.stat().st_mtime))

    def mark_saved(self) -> None:
        self._saved = self.protocol

    @property
    def has_edits(self) -> bool:
        """Whether choosing another protocol would lose something. The sample is never lost."""
        if self.protocol_problem or self._saved is None:
            return True
        return _settings_alone(self.protocol) != _settings_alone(self._saved)

    def set_sample(self, sample: SampleSettings) -> None:
        """Take the sample that the user says is in the dish today."""
        self._remember_sample(sample, date.today())
        self._use_protocol(_with_sample(self.protocol, sample), self.protocol_problem)

    @property
    def old_sample_day(self) -> date | None:
        """The day that the sample dates from, if that is not today. `date.min` is unknown."""
        sample, day = self._sample.sample, self._sample.day
        in_use = sample.entries() and sample == self.protocol.sample
        return day if in_use and day != date.today() else None

    def _remember_sample(self, sample: SampleSettings, day: date) -> None:
        self._sample = _DatedSample(sample=sample, day=day)
        with contextlib.suppress(InputError):
            write_text(_last_sample(), self._sample.model_dump_json(indent=1))

    def _use_protocol(self, protocol: Protocol, problem: str | None) -> None:
        if protocol != self.protocol:
            large = len(protocol.network.links) + len(protocol.network.edges) > _MAX_LINKS_AS_YAML
            text = protocol.model_dump_json() if large else dump_yaml(protocol)
            with contextlib.suppress(InputError):
                write_text(_last_protocol(), text)
        self.protocol, self.protocol_problem = protocol, problem
        self.protocol_changed.emit()

    def open_protocol_or_rig(self, path: Path) -> None:
        data = read_plain(read_text(path), str(path))
        keys = {str(key).lower() for key in data} if isinstance(data, dict) else set()
        if keys & (Rig.model_fields.keys() - Protocol.model_fields.keys()):
            self.open_rig(path)
        else:
            self.open_protocol(path)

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


def _recall_protocol() -> Protocol:
    """A long list of links was written as JSON, which is also read much faster as such."""
    with contextlib.suppress(ValidationError):
        return standing_alone(Protocol.model_validate_json(read_text(_last_protocol())), Path())
    return load_protocol(_last_protocol())


def _last_sample() -> Path:
    return settings_folder() / "last-sample.json"


def _recall_sample() -> _DatedSample:
    try:
        return _DatedSample.model_validate_json(read_text(_last_sample()))
    except (InputError, ValidationError):
        return _DatedSample()


def _with_sample(protocol: Protocol, sample: SampleSettings) -> Protocol:
    return protocol.model_copy(update={"sample": sample})


def _settings_alone(protocol: Protocol) -> Protocol:
    """Without the sample, and without the text of a rule that has its own file."""
    rule = protocol.rule.model_copy(update={"source": None})
    return protocol.model_copy(update={"sample": SampleSettings(), "rule": rule})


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
