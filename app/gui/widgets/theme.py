"""Light and dark colours, the same on every platform."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from ... import palette

_Role = QPalette.ColorRole
# Role -> (light, dark).
_COLOURS = {
    _Role.Window: ("#efefef", "#2d2f33"),
    _Role.Button: ("#efefef", "#3c3f45"),
    _Role.Base: ("#ffffff", "#1c1d20"),
    _Role.AlternateBase: ("#f4f4f4", "#26282c"),
    _Role.ToolTipBase: ("#ffffdc", "#3c3f45"),
    _Role.Link: (palette.BLUE, palette.SKY),
    _Role.Highlight: (palette.BLUE, palette.BLUE),
    _Role.HighlightedText: ("#ffffff", "#ffffff"),
    _Role.PlaceholderText: ("#767676", "#9a9a9a"),
}
_TEXT = (_Role.WindowText, _Role.Text, _Role.ButtonText, _Role.ToolTipText)


def apply_theme(name: str) -> None:
    """`name` is "light", "dark" or "system"."""
    system_is_dark = QApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
    dark = system_is_dark if name == "system" else name == "dark"
    colours = QPalette(QColor(_COLOURS[_Role.Button][dark]), QColor(_COLOURS[_Role.Window][dark]))
    for role, pair in _COLOURS.items():
        colours.setColor(role, QColor(pair[dark]))
    for role in _TEXT:
        colours.setColor(role, QColor("#e8e8e8" if dark else "#111111"))
        colours.setColor(QPalette.ColorGroup.Disabled, role, QColor(palette.GRAY))
    if QApplication.style().objectName() != "fusion":
        QApplication.setStyle("fusion")
    QApplication.setPalette(colours)
    # Fusion outlines with a shade of the window's colour, which is lost when that is dark.
    outlined = QPalette(colours)
    if dark:
        outlined.setColor(_Role.Base, QColor("#4d5158"))
        outlined.setColor(_Role.Window, QColor("#4d5158"))
    for kind in ("QCheckBox", "QMenu"):
        QApplication.setPalette(outlined, kind)  # type: ignore[arg-type]
