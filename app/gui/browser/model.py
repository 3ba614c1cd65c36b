"""Past runs as the rows of a table."""

from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, QSize, Qt
from PySide6.QtGui import QImage

from ... import palette
from ...library import thumbnail
from ...library.listing import PastRun, clock_time
from ..widgets.messages import tip

Index = QModelIndex | QPersistentModelIndex
COLUMNS = ("Date", "Protocol", "Sample", "Length", "Ended", "Firings", "File", "Notes")
RASTER_COLUMN = COLUMNS.index("Firings")
SORT_ROLE = Qt.ItemDataRole.UserRole
RASTER_SIZE = QSize(2 * thumbnail.WIDTH, 2 * thumbnail.HEIGHT)
_ROOT = QModelIndex()


class PastRunsModel(QAbstractTableModel):
    def __init__(self) -> None:
        super().__init__()
        self.runs: list[PastRun] = []

    def set_runs(self, runs: list[PastRun]) -> None:
        """The selection stays if the same files are listed, as while one of them grows."""
        if [run.path for run in runs] != [run.path for run in self.runs]:
            self.beginResetModel()
            self.runs = runs
            self.endResetModel()
            return
        before, self.runs = self.runs, runs
        for row, (old, new) in enumerate(zip(before, runs, strict=True)):
            if old.raster != new.raster or _texts(old) != _texts(new):
                self.dataChanged.emit(self.index(row, 0), self.index(row, len(COLUMNS) - 1))

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.runs)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return len(COLUMNS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        named = orientation == Qt.Orientation.Horizontal and role == Qt.ItemDataRole.DisplayRole
        return COLUMNS[section] if named else None

    def data(self, index: Index, role: int = 0) -> Any:
        run, column = self.runs[index.row()], index.column()
        if role == Qt.ItemDataRole.DisplayRole:
            return " ".join(_texts(run)[column].split())
        if role == SORT_ROLE:
            key = {"Date": "created", "Length": "duration_s", "Firings": "firings"}
            name = key.get(COLUMNS[column])
            return run.summary[name] if name else _texts(run)[column].casefold()
        if role == Qt.ItemDataRole.DecorationRole and column == RASTER_COLUMN:
            return _picture(run.raster)
        if role == Qt.ItemDataRole.ToolTipRole:
            firings = f"{run.summary['firings']} firings of {run.summary['beads']} beads"
            longer = {"File": str(run.path), "Sample": run.sample, "Firings": firings}
            return tip(longer.get(COLUMNS[column], _texts(run)[column]))
        return None


def _texts(run: PastRun) -> tuple[str, ...]:
    about = run.summary
    batch = (about["sample"] or {}).get("batch")
    return (
        run.date,
        about["protocol"] + " (simulated)" * about["simulated"],
        run.sample.removeprefix("Batch: ") if batch else run.sample,
        clock_time(run.length_s),
        run.ending,
        "",
        str(Path(*run.path.parts[-2:])),
        "\n".join(run.notes),
    )


def _picture(raster: str) -> QImage:
    """On white in either theme, and on a selected row too."""
    white, blue, red = (
        np.array(list(bytes.fromhex(code[1:]))) for code in ("#ffffff", palette.BLUE, palette.BREAK)
    )
    shares = np.r_[0, np.linspace(0.7, 1, thumbnail.FULL)][:, None]
    colours = np.vstack([white + shares * (blue - white), red])
    rgb = colours.astype(np.uint8)[thumbnail.unpack(raster)]
    pixels, size = rgb.tobytes(), (thumbnail.WIDTH, thumbnail.HEIGHT)
    return QImage(pixels, *size, 3 * size[0], QImage.Format.Format_RGB888).scaled(RASTER_SIZE)
