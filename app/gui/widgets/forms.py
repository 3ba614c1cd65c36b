"""Forms built from the schema, so that they cannot fall out of step with the files."""

from collections.abc import Collection
from typing import Any, Generic

from PySide6.QtWidgets import QFormLayout, QGroupBox, QVBoxLayout

from ....protocols.files.validation import Model, is_section, validate
from .fields import Editor, extra, field_title, make_editor
from .messages import text_label


class SectionForm(Editor, Generic[Model]):
    """Fields in `hidden` keep their value but are not shown. A field whose `json_schema_extra`
    has "kinds" is shown only while the section's `kind` is one of them.
    """

    def __init__(self, model: type[Model], value: Model, hidden: Collection[str] = ()) -> None:
        super().__init__()
        self._model = model
        self._kept: dict[str, Any] = {}
        self.editors: dict[str, Editor] = {}
        self._layout = QFormLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setVerticalSpacing(4)
        for key, field in model.model_fields.items():
            if key in hidden or key == "format_version":
                continue
            editor: Editor
            if is_section(field.annotation):
                editor = SectionForm(type(getattr(value, key)), getattr(value, key))
                self._layout.addRow(boxed(field_title(key), editor))
            else:
                editor = make_editor(key, field)
                label = text_label(field_title(key), wrap=False)
                label.setToolTip(editor.toolTip())
                self._layout.addRow(label, editor)
            editor.edited.connect(self._edited)
            self.editors[key] = editor
        self.set_value(value)

    def value(self) -> Model:
        """Raises InputError, naming the field."""
        return validate(self.data(), self._model)

    def set_value(self, value: Model) -> None:
        """Show `value`, without emitting `edited`."""
        self.set_data(value.model_dump(mode="json"))

    def data(self) -> dict[str, Any]:
        data = {**self._kept, **{key: editor.data() for key, editor in self.editors.items()}}
        # What the user cannot see must not be what is wrong.
        return {key: item for key, item in data.items() if self._applies(key)}

    def set_data(self, data: Any) -> None:
        self._kept = data
        self.blockSignals(True)
        for key, editor in self.editors.items():
            editor.set_data(data[key])
        self._edited()
        self.blockSignals(False)

    def _applies(self, key: str) -> bool:
        kinds = extra(self._model.model_fields[key], "kinds")
        return not kinds or "kind" not in self.editors or self.editors["kind"].data() in kinds

    def _edited(self) -> None:
        for key, editor in self.editors.items():
            if self._layout.indexOf(editor) >= 0:
                self._layout.setRowVisible(editor, self._applies(key))
        self.edited.emit()


def boxed(title: str, editor: Editor) -> QGroupBox:
    box = QGroupBox(title)
    QVBoxLayout(box).addWidget(editor)
    return box
