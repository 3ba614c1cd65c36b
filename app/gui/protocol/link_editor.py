"""The network's drawing, with the tools to draw, weigh, delete and load its links."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QDoubleSpinBox, QHBoxLayout, QMenu, QToolButton, QVBoxLayout, QWidget

from ....protocols.errors import InputError
from ....protocols.files.account import collecting_accounts
from ....protocols.network.settings import NetworkSettings
from ....protocols.schema import Protocol
from ....protocols.steering.settings import SteeringSettings
from ....protocols.titles import in_labels
from ... import palette
from ..widgets.accounts import showing_accounts
from ..widgets.messages import allow, ask_to_open, guarded, text_label
from .links import Link, by_bead_numbers, listed_links, load_network, with_links
from .network_view import NetworkView
from .preview import ProtocolPreview

_MAX_UNDO = 50
_NETWORK_FILES = (
    "Networks (*.csv *.tsv *.txt *.xlsx *.graphml *.gexf *.gml *.net *.mtx *.sif *.edges *.dat)"
)
_LOOKING = "Click a bead to see its links alone, or a link to see its weight."
_EDITING = "Drag from bead to bead to add a link. Click a link to weigh it; right-click to delete."


class NetworkEdit(NamedTuple):
    """`steering` is given only where the names of its nodes change with the network."""

    network: NetworkSettings
    steering: SteeringSettings | None = None


class LinkEditor(QWidget):
    """`rewired` gives the new Wiring. Nothing more is edited until its preview has been shown."""

    rewired = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.view, self.status, self._legend = NetworkView(), text_label(), text_label()
        self.edit = _button("Edit links", "Draw, weigh and delete links with the mouse.")
        self.edit.setCheckable(True)
        self.weight = QDoubleSpinBox()
        self.weight.setDecimals(4)
        self.weight.setRange(-1000, 1000)
        self.weight.setSingleStep(0.01)
        self.weight.setValue(NetworkSettings().edge_weight)
        self.weight.setKeyboardTracking(False)
        self.delete, self.undo, self.redo = map(_button, ("Delete", "Undo", "Redo"))
        self.browse = _button("Browse…", "Load the network from a file.")
        self.browse.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.browse.setMenu(menu := QMenu(self))
        for text, kind in (
            ("Links with weights, between these beads…", "links"),
            ("A graph, with a bead for each node…", "graph"),
        ):
            menu.addAction(text, guarded(self, "Load a network", partial(self._load, kind)))
        self._preview: ProtocolPreview | None = None
        # What the last edit gave, the link to select in it, and what to say about it.
        self._made: NetworkSettings | None = None
        self._to_select: int | None = None
        self._notice = ""
        self._awaited = self._weighed_on = False
        self._past: list[NetworkEdit] = []
        self._future: list[NetworkEdit] = []
        self._lay_out()
        self._connect()
        self._update()

    def _lay_out(self) -> None:
        tools = QHBoxLayout()
        tools.setSpacing(4)
        tools.addWidget(self.edit)
        tools.addWidget(text_label(" Weight", wrap=False))
        for widget in (self.weight, self.delete, self.undo, self.redo):
            tools.addWidget(widget)
        tools.addStretch()
        tools.addWidget(self.browse)
        self._legend.setTextFormat(Qt.TextFormat.RichText)
        # Room for two lines, so that the drawing does not move under the mouse.
        self.status.setMinimumHeight(2 * self.fontMetrics().lineSpacing() + 2)
        self.status.setAlignment(Qt.AlignmentFlag.AlignTop)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        layout.addLayout(tools)
        layout.addWidget(self.view, stretch=1)
        layout.addWidget(self._legend)
        layout.addWidget(self.status)

    def _connect(self) -> None:
        self.edit.toggled.connect(self._update)
        self.view.selection_changed.connect(self._update)
        self.view.drawn.connect(self._add)
        self.view.struck.connect(self._delete)
        self.weight.valueChanged.connect(self._weigh)
        self.delete.clicked.connect(lambda: self._delete(self.view.link))
        self.undo.clicked.connect(lambda: self._travel(self._past, self._future))
        self.redo.clicked.connect(lambda: self._travel(self._future, self._past))
        for keys, button in (("Del", self.delete), ("Ctrl+Z", self.undo), ("Ctrl+Y", self.redo)):
            shortcut = QShortcut(QKeySequence(keys), self)
            shortcut.setContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
            shortcut.activated.connect(button.click)

    def show_preview(self, preview: ProtocolPreview) -> None:
        self._preview, self._awaited = preview, False
        if self._made is not None and preview.protocol.network != self._made:
            # The form or another protocol has changed it, and Undo would take that back too.
            self._past, self._future, self._made, self._notice = [], [], None, ""
            self._to_select = None
        wanted = self.weight.value()
        self.view.show_preview(preview, self._to_select)
        by_links = preview.protocol.rule.uses_links
        keys = [
            ("―", palette.EXCITATORY, "excitatory" if by_links else "positive&nbsp;weight"),
            ("―", palette.INHIBITORY, "inhibitory" if by_links else "negative&nbsp;weight"),
        ]
        for high, colour in ((False, palette.GREEN), (True, palette.SKY)):
            if any(bool(hold.phi) == high for hold in preview.holds):
                keys.append(("●", colour, f"{'high' if high else 'low'}&nbsp;stimulus"))
        keys += [("■", palette.VERMILION, "steered&nbsp;set")] * bool(preview.steered)
        self._legend.setText(
            " &nbsp; ".join(f"<b style='color: {c}'>{sign}</b>&nbsp;{t}" for sign, c, t in keys)
        )
        if self._weighed_on:
            # The box was turned further while the drawing was being made.
            self._weighed_on = False
            self.weight.setValue(wanted)

    def _update(self) -> None:
        view, editing = self.view, self.edit.isChecked()
        view.editable = editing
        self.edit.setText("Stop editing" if editing else "Edit links")
        off = None if editing else "Press Edit links first."
        allow(
            self.weight, off, "Of the selected link, and of the next one drawn. Negative inhibits."
        )
        allow(self.delete, off or ("Click a link first." if view.link is None else None), "Del")
        allow(self.undo, None if self._past else "There is nothing to undo.", "Ctrl+Z")
        allow(self.redo, None if self._future else "There is nothing to redo.", "Ctrl+Y")
        text = _EDITING if editing else _LOOKING
        if view.network is not None and (link := view.link) is not None:
            network = view.network
            source, target, weight = (
                c[link] for c in (network.source, network.target, network.weights)
            )
            twins = np.count_nonzero((network.source == source) & (network.target == target))
            text = f"The link from bead {source} to bead {target} has the weight {weight:.6g}."
            text += f" It is one of {twins} between them; click again for the next." * (
                int(twins) > 1
            )
            self.weight.blockSignals(True)
            self.weight.setValue(weight)
            self.weight.blockSignals(False)
        self.status.setText(f"{self._notice}\n{text}".strip())

    def _add(self, source: int, target: int) -> None:
        network = self.view.network
        assert network is not None
        if len(twins := np.flatnonzero((network.source == source) & (network.target == target))):
            self._notice = "These beads have that link already."
            self.view.select(self.view.bead, int(twins[0]))
            self._notice = ""
            return
        if self.view.bead not in (None, source, target):
            self.view.select(source, None)
        link = (source, target, self.weight.value())
        self._edit(lambda links: links.append(link), len(network.weights))

    def _delete(self, link: int | None) -> None:
        if link is not None:
            self._edit(lambda links: links.pop(link), None)

    def _weigh(self, weight: float) -> None:
        def change(links: list[Link]) -> None:
            assert link is not None
            links[link] = (*links[link][:2], weight)

        if (link := self.view.link) is not None:
            self._weighed_on = self._awaited
            self._edit(change, link)

    def _edit(self, change: Callable[[list[Link]], object], select: int | None) -> None:
        if self._awaited or self._preview is None or (network := self._preview.network) is None:
            return
        protocol = self._preview.protocol
        settings, notice, steering = protocol.network, "", None
        try:
            links = listed_links(settings, network)
        except InputError as error:
            self.status.setText(str(error))
            return
        change(links)
        if settings.kind != "links":
            notice = f"The '{settings.kind}' network is now a list of links. Undo brings it back."
        if settings.kind == "graph":
            steering = by_bead_numbers(protocol, network.size)
            notice += " Its nodes are now called by their beads' numbers."
        self._commit(
            NetworkEdit(with_links(settings, network.positions, links), steering), notice, select
        )

    def _load(self, kind: str) -> None:
        if self._preview is None or self._preview.network is None:
            return
        if not (path := ask_to_open(self, "Load a network", _NETWORK_FILES)):
            return
        present = self._preview.protocol.network
        if kind == "links":
            beads = with_links(present, self._preview.network.positions, [])
            present = beads.replace(file_weights=present.file_weights)
        with showing_accounts(self), collecting_accounts() as accounts:
            try:
                loaded = load_network(path, kind, present)
            except InputError as error:
                raise InputError(in_labels(str(error), Protocol)) from None
        used = "; ".join(phrase for account in accounts for phrase in account.used)
        self._commit(NetworkEdit(loaded), f"Read {path.name}: {used}.", None)

    def _commit(self, wiring: NetworkEdit, notice: str, select: int | None) -> None:
        self._past = [*self._past, self._present(wiring)][-_MAX_UNDO:]
        self._future = []
        self._send(wiring, notice, select)

    def _travel(self, origin: list[NetworkEdit], destination: list[NetworkEdit]) -> None:
        if origin and not self._awaited:
            destination.append(self._present(origin[-1]))
            self._send(origin.pop(), "", None)

    def _present(self, successor: NetworkEdit) -> NetworkEdit:
        assert self._preview is not None
        protocol = self._preview.protocol
        return NetworkEdit(protocol.network, protocol.steering if successor.steering else None)

    def _send(self, wiring: NetworkEdit, notice: str, select: int | None) -> None:
        self._made, self._notice, self._to_select = wiring.network, notice, select
        self._awaited = True
        self.rewired.emit(wiring)


def _button(text: str, purpose: str = "") -> QToolButton:
    button = QToolButton()
    button.setText(text)
    button.setToolTip(purpose)
    return button
