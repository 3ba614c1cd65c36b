"""Editing one entry of a series: other values, repeats, and carried weights."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import yaml
from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLineEdit,
    QPlainTextEdit,
    QSpinBox,
    QWidget,
)

from ....protocols.errors import InputError
from ....protocols.files.validation import validate
from ....protocols.files.yamlfiles import read_plain
from ... import palette
from ...series.schema import MAX_RUNS, SeriesEntry
from ..widgets.messages import text_label

_LABELS = {"set": "Other values", "vary": "A run for each value", "seeds": "A run for each seed"}


class EntryDialog(QDialog):
    """`take` gets the new entry. If it raises InputError, the dialog says why and stays open."""

    def __init__(
        self,
        parent: QWidget,
        entry: SeriesEntry,
        series_carries: bool,
        take: Callable[[SeriesEntry], None],
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Edit the entry")
        self.setMinimumWidth(520)
        self._entry, self._series_carries, self._take = entry, series_carries, take
        self.values = _box(entry.set, "timing.duration_s: 10 min")
        self.vary = _box(entry.vary, "rule.link_time_s: [60, 90, 120]")
        self.seeds = QLineEdit(", ".join(map(str, entry.seeds)), placeholderText="1, 2, 3")
        self.repeat = QSpinBox(minimum=1, maximum=MAX_RUNS, value=entry.repeat)
        self.carry = QCheckBox("Start from the weights that the run before has learned")
        self.carry.setChecked(
            series_carries if entry.carry_weights is None else entry.carry_weights
        )
        self.problem = text_label()
        self.problem.setStyleSheet(f"color: {palette.FAULT}")
        buttons = QDialogButtonBox.StandardButton
        self.buttons = QDialogButtonBox(buttons.Ok | buttons.Cancel)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        form = QFormLayout(self)
        form.addRow(_LABELS["set"], self.values)
        form.addRow(_LABELS["vary"], self.vary)
        form.addRow(_LABELS["seeds"], self.seeds)
        form.addRow("Make each run", self.repeat)
        self.repeat.setSuffix(" time(s)")
        form.addRow("", self.carry)
        form.addRow(self.problem)
        form.addRow(self.buttons)

    def accept(self) -> None:
        carries = self.carry.isChecked()
        try:
            data = {
                "protocol": self._entry.protocol,
                "set": read_plain(self.values.toPlainText(), _LABELS["set"]),
                "vary": read_plain(self.vary.toPlainText(), _LABELS["vary"]),
                "seeds": self.seeds.text().replace(",", " ").replace(";", " ").split(),
                "repeat": self.repeat.value(),
                "carry_weights": None if carries == self._series_carries else carries,
            }
            self._take(validate(data, SeriesEntry))
        except InputError as error:
            self.problem.setText(_by_labels(str(error)))
            return
        super().accept()


def _by_labels(text: str) -> str:
    """A message about a series file, with this dialog's labels in place of the file's keys."""
    text = re.sub(r"^entry \d+ of runs: (set )?", "", text)
    return re.sub(rf"^({'|'.join(_LABELS)})\b", lambda key: f"'{_LABELS[key[0]]}'", text)


def _box(values: Mapping[str, Any], example: str) -> QPlainTextEdit:
    class Dumper(yaml.SafeDumper):
        # All that is read is text, so a number needs no quotes to stay what it was.
        yaml_implicit_resolvers = {  # noqa: RUF012
            first: [rule for rule in rules if rule[0].endswith(":null")]
            for first, rules in yaml.SafeDumper.yaml_implicit_resolvers.items()
        }

    lines = (
        yaml.dump(
            {key: value}, Dumper=Dumper, default_flow_style=True, allow_unicode=True, width=999
        )
        for key, value in values.items()
    )
    box = QPlainTextEdit("\n".join(line.strip()[1:-1] for line in lines))
    box.setPlaceholderText(f"One to a line, as in\n{example}")
    box.setTabChangesFocus(True)
    box.setMaximumHeight(96)
    return box
