"""Forms built from the schema, so that they cannot fall out of step with the files."""

from collections.abc import Collection, Mapping
from typing import Any, Generic

from PySide6.QtWidgets import QFormLayout, QGroupBox, QVBoxLayout, QWidget

from ....protocols.errors import InputError
from ....protocols.files.validation import KeyPath, Model, is_section, validate
from ....protocols.titles import field_title, in_labels
from .fields import Editor, Pairs, Rows, extra, make_editor
from .messages import text_label


class SectionForm(Editor, Generic[Model]):
    """Fields in `hidden` keep their value but are not shown. A field whose `json_schema_extra`
    has "kinds" is shown only while the section's `kind` is one of them. `own` has editors to use
    in place of the usual ones.
    """

    def __init__(
        self,
        model: type[Model],
        value: Model,
        hidden: Collection[str] = (),
        own: Mapping[str, Editor] | None = None,
    ) -> None:
        super().__init__()
        self._model = model
        self._kept: dict[str, Any] = {}
        self._idle: Collection[str] = ()
        self.editors: dict[str, Editor] = {}
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setVerticalSpacing(4)
        # What takes each field's row.
        self._rows: dict[str, QWidget] = {}
        for key, field in model.model_fields.items():
            if key in hidden or key == "format_version":
                continue
            editor: Editor
            title = field_title(key, model)
            if is_section(field.annotation):
                editor = SectionForm(type(getattr(value, key)), getattr(value, key))
                self._layout.addRow(boxed(title, editor))
            else:
                editor = make_editor(key, field)
                if own and key in own:
                    own[key].setToolTip(editor.toolTip())
                    editor = own[key]
                self._add_row(key, title, editor)
            editor.edited.connect(self._edited)
            self.editors[key] = editor
        self.set_value(value)

    def _add_row(self, key: str, title: str, editor: Editor) -> None:
        label = text_label(title, wrap=False)
        label.setToolTip(editor.toolTip())
        if isinstance(editor, Rows | Pairs):
            # A table needs the whole width.
            self._rows[key] = row = QWidget()
            lines = QVBoxLayout(row)
            lines.setContentsMargins(0, 2, 0, 2)
            lines.setSpacing(3)
            lines.addWidget(label)
            lines.addWidget(editor)
            self._layout.addRow(row)
        else:
            self._rows[key] = editor
            self._layout.addRow(label, editor)

    def value(self) -> Model:
        """Raises InputError, naming the field by its label."""
        try:
            return validate(self.data(), self._model)
        except InputError as error:
            raise InputError(in_labels(str(error), self._model)) from None

    def set_value(self, value: Model) -> None:
        """Show `value`, without emitting `edited`."""
        self.set_data(value.model_dump(mode="json"))

    def data(self) -> dict[str, Any]:
        # What the user cannot see must not be what is wrong.
        kept = {key: item for key, item in self._kept.items() if self.applies(key)}
        return kept | {key: e.data_as(key) for key, e in self.editors.items() if self.applies(key)}

    def set_data(self, data: Any) -> None:
        self._kept = data
        self.blockSignals(True)
        for key, editor in self.editors.items():
            editor.set_data(data[key])
        self._edited()
        self.blockSignals(False)

    def editor_at(self, path: KeyPath) -> Editor:
        editor = self.editors.get(str(path[0])) if path else None
        return editor.editor_at(path[1:]) if editor else self

    def applies(self, key: str) -> bool:
        """Whether the section's kind has this field."""
        kinds = extra(self._model.model_fields[key], "kinds")
        kind = self.editors["kind"].data() if "kind" in self.editors else self._kept.get("kind")
        return not kinds or kind is None or kind in kinds

    def set_idle(self, keys: Collection[str]) -> None:
        """Hide these fields, which have no effect at present. They keep their values."""
        self._idle = keys
        self._show_rows()

    def _show_rows(self) -> None:
        for key, row in self._rows.items():
            self._layout.setRowVisible(row, self.applies(key) and key not in self._idle)

    def _edited(self) -> None:
        self._show_rows()
        self.edited.emit()


def boxed(title: str, editor: QWidget) -> QGroupBox:
    box = QGroupBox(title)
    QVBoxLayout(box).addWidget(editor)
    return box
