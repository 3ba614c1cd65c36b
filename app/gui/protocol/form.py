"""The whole protocol as a form, on a few pages."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import (
    QFrame,
    QGroupBox,
    QHBoxLayout,
    QScrollArea,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ....protocols.errors import InputError
from ....protocols.files.validation import KeyPath, is_section, validate
from ....protocols.library import standing_alone
from ....protocols.network.settings import NetworkSettings
from ....protocols.schema import Protocol
from ... import palette
from ..widgets.editors import MAX_EDITABLE_ENTRIES, Paragraph
from ..widgets.fields import Choice, Editor, Rows, field_title, make_editor
from ..widgets.forms import SectionForm, boxed
from ..widgets.messages import tip
from .changes import ChangesEditor, changeable_values
from .own_rule import RuleForm
from .relevance import idle_fields
from .sample import SampleForm

_GENERAL = "protocol"
# Each page's columns. A section that is not named here goes at the foot of the last column.
_PAGES: dict[str, tuple[tuple[str, ...], ...]] = {
    "Network and rule": ((_GENERAL, "network"), ("timing", "rule", "stdp")),
    "Schedule": (("stimuli", "changes", "steering", "on_death"),),
    "Sample": (("sample",),),
    "Light and model": (("light", "detection"), ("recording", "simulation")),
}
_ON_DEATH = {
    "wait": "Go on recording",
    "stimulate": "Repeat the opening stimulus",
    "stop": "Stop the run",
}


class ProtocolForm(QTabWidget):
    """`editors` has one for each section and table of the protocol, and `general` the rest."""

    edited = Signal()

    def __init__(self, protocol: Protocol) -> None:
        super().__init__()
        fields = Protocol.model_fields
        self.rule, self.sample = RuleForm(protocol.rule), SampleForm(protocol.sample)
        self.changes = ChangesEditor()
        # Links are loaded by the drawing's own button.
        self.network = SectionForm(NetworkSettings, NetworkSettings(), ["file", "places"])
        self.editors: dict[str, Editor] = {
            "network": self.network,
            "rule": self.rule,
            "sample": self.sample,
            "stimuli": make_editor("stimuli", fields["stimuli"]),
            "changes": self.changes,
            "on_death": Choice(list(_ON_DEATH), list(_ON_DEATH.values())),
        }
        self.editors["on_death"].setToolTip(tip(fields["on_death"].description or ""))
        for key, section in protocol:
            if is_section(type(section)) and key not in self.editors:
                self.editors[key] = SectionForm(type(section), section)
        self.general = SectionForm(
            Protocol, Protocol(), list(self.editors), {"description": Paragraph()}
        )
        self.boxes: dict[str, QGroupBox] = {}
        self._marked: list[Editor] = []
        self._idle: set[str] = set()
        self._lay_out()
        for editor in (self.general, *self.editors.values()):
            editor.edited.connect(self.edited)

    def _lay_out(self) -> None:
        placed = [key for columns in _PAGES.values() for keys in columns for key in keys]
        for title, columns in _PAGES.items():
            sheet = QWidget()
            across = QHBoxLayout(sheet)
            across.setContentsMargins(6, 6, 6, 6)
            for keys in columns:
                column = QVBoxLayout()
                if placed[-1] in keys:
                    keys = (*keys, *(key for key in self.editors if key not in placed))
                for key in keys:
                    editor = self.editors.get(key, self.general)
                    self.boxes[key] = boxed(field_title(key, Protocol), editor)
                    column.addWidget(self.boxes[key])
                column.addStretch()
                across.addLayout(column, stretch=1)
            scroll = QScrollArea()
            scroll.setWidgetResizable(True)
            scroll.setFrameShape(QFrame.Shape.NoFrame)
            scroll.setWidget(sheet)
            self.addTab(scroll, title)

    def fill(self, protocol: Protocol) -> None:
        """Show `protocol`, without emitting `edited`."""
        data = protocol.model_dump(mode="json", exclude={"network"})
        # A safe light that the protocol fills in by itself must go on following the rule.
        unset = protocol.light.replace(safe_mw_cm2=None)
        if protocol.light != unset and protocol.replace(light=unset).light == protocol.light:
            data["light"]["safe_mw_cm2"] = None
        self.blockSignals(True)
        self.general.set_data({key: data[key] for key in data if key not in self.editors})
        self.changes.offer(changeable_values(protocol, ()))
        for key, editor in self.editors.items():
            if key != "network":
                editor.set_data(data[key])
        self.fill_network(protocol.network)
        self.blockSignals(False)
        self.adapt_to(protocol)

    def fill_network(self, network: NetworkSettings) -> None:
        long = _long_lists(dict(network))
        self.network.set_data(network.model_dump(mode="json", exclude=set(long)) | long)

    def read_network(self) -> NetworkSettings:
        """Raises InputError, with keys as in a protocol."""
        data = self.network.data_as("network")
        places, long = data.pop("places", ()), _long_lists(data)
        # A long list cannot be typed in, and converting it as if it had been takes seconds.
        short = {key: items[:1] for key, items in long.items()}
        network = validate({"network": data | short}, Protocol).network
        # With another number of beads, those of an edited ring or graph go back onto a grid.
        if len(places) == network.rows * network.columns:
            long["places"] = tuple(map(tuple, places))
        return validate({"network": network.model_copy(update=long)}, Protocol).network

    def read(self, folder: Path) -> Protocol:
        """What is typed, with the files that it names read from `folder`. Raises InputError."""
        data = self.general.data()
        data |= {key: e.data_as(key) for key, e in self.editors.items() if key != "network"}
        protocol = validate(data | {"network": self.read_network()}, Protocol)
        if protocol.rule.file:
            try:
                protocol = standing_alone(protocol, folder)
            except InputError as error:
                raise InputError(f"rule.file: {error}") from None
        return protocol

    def as_far_as_good(self, earlier: Protocol) -> Protocol:
        """`earlier`, with each section that is good by itself as it is typed now. It is unchecked
        as a whole, and serves to go on showing the right fields while another is wrong.
        """
        sections = {}
        for key, editor in self.editors.items():
            if isinstance(editor, SectionForm) and key != "network":
                with contextlib.suppress(InputError):
                    sections[key] = editor.value()
        return earlier.model_copy(update=sections)

    def adapt_to(self, protocol: Protocol) -> None:
        """Show and offer the fields that have an effect in this protocol."""
        self._idle = idle_fields(protocol)
        # STDP's values can be changed along with its switch.
        self.changes.offer(
            changeable_values(protocol, {k for k in self._idle if not k.startswith("stdp.")})
        )
        self._hide(self._idle)

    def mark(self, paths: list[KeyPath]) -> None:
        """Highlight these fields and no others. One that is at fault is shown even if idle."""
        present = set(self.findChildren(Editor))
        for editor in self._marked:
            if editor in present:
                editor.mark(False)
        self._marked = [self._editor_at(path) for path in paths]
        for editor in self._marked:
            editor.mark(True)
        for index in range(self.count()):
            bad = any(self._page(index).isAncestorOf(editor) for editor in self._marked)
            self.tabBar().setTabTextColor(index, QColor(palette.FAULT) if bad else QColor())
            self.setTabText(index, f"{list(_PAGES)[index]}{' (!)' * bad}")
        words = [".".join(part for part in path if isinstance(part, str)) + "." for path in paths]
        self._hide(
            {
                key
                for key in self._idle
                if not any(w.startswith(f"{key}.") or f"{key}.".startswith(w) for w in words)
            }
        )

    @property
    def marked(self) -> list[Editor]:
        return self._marked

    def reveal(self, editor: Editor) -> None:
        """Turn to the editor's page, and give it the keyboard."""
        for index in range(self.count()):
            if self._page(index).isAncestorOf(editor):
                self.setCurrentIndex(index)
                self._page(index).ensureWidgetVisible(editor)
        editor.setFocus()

    def _page(self, index: int) -> QScrollArea:
        page = self.widget(index)
        assert isinstance(page, QScrollArea)
        return page

    def _editor_at(self, path: KeyPath) -> Editor:
        editor = self.editors.get(str(path[0]))
        return editor.editor_at(path[1:]) if editor else self.general.editor_at(path)

    def _hide(self, idle: set[str]) -> None:
        for key, editor in self.editors.items():
            self.boxes[key].setVisible(key not in idle)
            for path, holder in _holders(key, editor):
                holder.set_idle({k.removeprefix(f"{path}.") for k in idle if "." in k})


def _holders(path: str, editor: Editor) -> Iterator[tuple[str, SectionForm[Any] | Rows]]:
    """Each form and table in `editor`, with its key."""
    if isinstance(editor, SectionForm | Rows):
        yield path, editor
    if isinstance(editor, SectionForm):
        for key, inner in editor.editors.items():
            yield from _holders(f"{path}.{key}", inner)


def _long_lists(data: dict[str, Any]) -> dict[str, Any]:
    return {k: v for k, v in data.items() if isinstance(v, tuple) and len(v) > MAX_EDITABLE_ENTRIES}
