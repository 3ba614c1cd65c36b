"""The Help menu's windows: the manual, which is installed with bzloop, and the version."""

import platform
import re
from importlib import metadata
from pathlib import Path

from PySide6.QtCore import Qt, QUrl, qVersion
from PySide6.QtGui import QDesktopServices, QImage, QTextCursor, QTextDocument
from PySide6.QtWidgets import (
    QDialog,
    QGridLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QTextBrowser,
    QWidget,
)

from ....protocols.errors import InputError
from ...config.paths import log_file
from ..widgets.messages import message_box

# Beside `app`, in a clone and in an installed package alike.
MANUAL_FOLDER = Path(__file__).resolve().parents[3] / "docs"
KEYS_PLACE = "window.md#keys-and-mouse"
_CONTENTS = "index.md"
_PAGE = Qt.ItemDataRole.UserRole


class _Reader(QTextBrowser):
    def loadResource(self, kind: int, name: QUrl | str) -> object:
        """Pictures are shrunk to the page's width."""
        found = super().loadResource(kind, name)
        if kind != QTextDocument.ResourceType.ImageResource.value or not found:
            return found
        image, room = QImage.fromData(found), max(300, self.viewport().width() - 40)
        smooth = Qt.TransformationMode.SmoothTransformation
        return image.scaledToWidth(room, smooth) if image.width() > room else image


class Manual(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("bzloop manual")
        self.resize(1100, 660)
        self.search, self.pages, self.reader = QLineEdit(), QListWidget(), _Reader()
        self.search.setPlaceholderText("Search the manual")
        self.pages.setWordWrap(True)
        self.pages.setSpacing(2)
        self.pages.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.reader.setOpenLinks(False)
        self.reader.document().setDocumentMargin(12)
        layout = QGridLayout(self)
        layout.addWidget(self.search, 0, 0)
        layout.addWidget(self.pages, 1, 0)
        layout.addWidget(self.reader, 0, 1, 2, 1)
        layout.setColumnStretch(0, 1)
        layout.setColumnStretch(1, 4)
        self.page = MANUAL_FOLDER
        self._texts: dict[Path, str] = {}
        self._items: dict[Path, QListWidgetItem] = {}
        self._list_pages()
        self.pages.currentItemChanged.connect(lambda item: self._choose(item) if item else None)
        self.reader.anchorClicked.connect(self._follow)
        self.search.textChanged.connect(self._filter)
        self.search.returnPressed.connect(self._find)

    def open_page(self, file: Path, heading: str = "") -> None:
        """`heading` is as in a link: "keys-and-mouse"."""
        self.page = file
        self.reader.setSource(QUrl.fromLocalFile(file))
        self.pages.blockSignals(True)
        self.pages.setCurrentItem(self._items[file])
        self.pages.blockSignals(False)
        block = self.reader.document().begin()
        while heading and block.isValid():
            anchor = re.sub(r"[^\w -]", "", block.text().lower()).replace(" ", "-")
            if block.blockFormat().headingLevel() and anchor == heading:
                # From below, so that the heading comes to rest at the top.
                self.reader.moveCursor(QTextCursor.MoveOperation.End)
                self.reader.setTextCursor(QTextCursor(block))
                break
            block = block.next()

    def _list_pages(self) -> None:
        """Under the headings of the contents page, in its order. Pages that it omits come last."""
        contents = (MANUAL_FOLDER / _CONTENTS).read_text(encoding="utf-8")
        self._add_page(MANUAL_FOLDER / _CONTENTS)
        for section in contents.split("\n## ")[1:]:
            heading = QListWidgetItem(section.partition("\n")[0], self.pages)
            heading.setFlags(Qt.ItemFlag.NoItemFlags)
            bold = heading.font()
            bold.setBold(True)
            heading.setFont(bold)
            for name in re.findall(r"\]\(([^)#]+\.md)", section):
                self._add_page(MANUAL_FOLDER / name)
        for file in sorted(MANUAL_FOLDER.rglob("*.md")):
            self._add_page(file)

    def _add_page(self, file: Path) -> None:
        if file not in self._texts and file.is_file():
            text = self._texts[file] = file.read_text(encoding="utf-8")
            self._items[file] = QListWidgetItem(text.partition("\n")[0].lstrip("# "), self.pages)
            self._items[file].setData(_PAGE, str(file))

    def _choose(self, item: QListWidgetItem) -> None:
        self.open_page(Path(item.data(_PAGE)))
        self._find()

    def _follow(self, link: QUrl) -> None:
        if link.scheme() in ("http", "https"):
            QDesktopServices.openUrl(link)
            return
        file = (self.page.parent / link.path()).resolve() if link.path() else self.page
        if file in self._texts:
            self.open_page(file, link.fragment())

    def _filter(self, words: str) -> None:
        """A search shows the pages that have the words, without the headings."""
        for row in range(self.pages.count()):
            name = self.pages.item(row).data(_PAGE)
            text = self._texts[Path(name)] if name else ""
            self.pages.setRowHidden(row, words.casefold() not in text.casefold())

    def _find(self) -> None:
        if (words := self.search.text()) and not self.reader.find(words):
            self.reader.moveCursor(QTextCursor.MoveOperation.Start)
            self.reader.find(words)


def show_manual(parent: QWidget, place: str = _CONTENTS) -> Manual:
    """`place` is a page, perhaps with a heading, as in `KEYS_PLACE`."""
    name, _, heading = place.partition("#")
    if not (MANUAL_FOLDER / name).is_file():
        raise InputError(f"The manual is missing from {MANUAL_FOLDER}. Install bzloop again.")
    manual = parent.findChild(Manual) or Manual(parent)
    manual.show()
    manual.raise_()
    manual.open_page(MANUAL_FOLDER / name, heading)
    return manual


def show_about(parent: QWidget) -> None:
    text = (
        f"bzloop {metadata.version('bzloop')}\n"
        f"Python {platform.python_version()}, Qt {qVersion()}, {platform.platform()}\n"
        f"Log: {log_file()}"
    )
    box = message_box(parent, "About bzloop", text)
    box.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.open()
