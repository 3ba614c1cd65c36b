"""HDF5 with only what every MATLAB's `h5read` has: the oldest layout, plain numbers, text, gzip."""

import io
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ....protocols.files.yamlfiles import dump_yaml
from ...progress import Progress
from ...session.reader import Session
from .. import overview
from ..breaks import breaks_of
from .settings import ExportSettings
from .tables import TABLES, table_progress

_CHUNK_VALUES = 2**15
_UNITS = {"_s": "s", "_px": "px", "_mw_cm2": "mW/cm^2", "_per_hz": "firings^2/Hz", "_hz": "Hz"}
# In /traces these are the two axes of the other columns, which become matrices.
# The segment goes with the time.
_AXES = ("cycle", "time_s", "segment", "bead")


class _Output(io.FileIO):
    """Keeps a failed write from HDF5, which would crash the process on a full disk."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        left = whole = memoryview(data).cast("B")
        try:
            while left and not self.failure:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return size or 0

    def check(self) -> None:
        if self.failure:
            raise self.failure


def write_hdf5(
    session: Session, draft: Path, settings: ExportSettings, progress: Progress
) -> list[str]:
    with _Output(draft, "w+") as output, h5py.File(output, "w", libver="earliest") as file:
        about = {
            "kind": str(session.kind),
            "software": f"bzloop {session.software}",
            "created": session.created,
            "ended": session.ended or "still being recorded",
            "caveats": "\n".join(overview.caveats(session)),
        }
        file.attrs.update(about, format_version=1)
        file["protocol"] = dump_yaml(session.protocol)
        if session.rig:
            file["rig"] = dump_yaml(session.rig)
        for name, table in TABLES.items():
            group = file.create_group(name)
            for piece in table(session, table_progress(name, progress)):
                output.check()
                for column, values in piece.items():
                    if name != "traces":
                        _append(group, column, values)
                    elif column not in _AXES:
                        _append(group, column, values.reshape(-1, session.network.size))
        _append(file["traces"], "time_s", session.times_s)
        _append(file["traces"], "segment", breaks_of(session).segment_at(session.times_s))
    output.check()
    return []


def _append(group: h5py.Group, name: str, values: np.ndarray) -> None:
    text, across = values.dtype == object, values.shape[1:]
    if name not in group:
        chunks = (1 + _CHUNK_VALUES // int(np.prod(across)), *across)
        packing = {} if text else {"compression": "gzip", "compression_opts": 1, "shuffle": True}
        dataset = group.create_dataset(
            name,
            (0, *across),
            h5py.string_dtype() if text else values.dtype,
            maxshape=(None, *across),
            chunks=(256,) if text else chunks,
            **packing,
        )
        if unit := next((unit for end, unit in _UNITS.items() if name.endswith(end)), None):
            dataset.attrs["units"] = unit
    if len(values):
        dataset = group[name]
        dataset.resize(len(dataset) + len(values), axis=0)
        # HDF5's text ends at a zero byte.
        dataset[-len(values) :] = [v.replace("\0", " ") for v in values] if text else values
