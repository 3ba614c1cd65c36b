"""HDF5 with only what MATLAB's `h5read` and Octave's `load` have.

That is the oldest layout, plain numbers, text of fixed length, and gzip.
"""

import io
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ....protocols.files.yamlfiles import dump_yaml
from ...progress import Progress
from ...session.reader import Session
from .. import overview
from ..annotations.texts import labelled
from ..breaks import breaks_of
from .settings import ExportSettings
from .tables import TABLES, measurement, table_progress

_CHUNK_BYTES = 2**18
_UNITS = {"_s": "s", "_px": "px", "_mw_cm2": "mW/cm^2", "_per_hz": "firings^2/Hz", "_hz": "Hz"}
# In /traces these are the two axes of the other columns, which become matrices.
# The segment goes with the time.
_AXES = ("cycle", "time_s", "segment", "bead")
# Tables whose numbers are here as matrices of cycles × beads instead.
_AS_MATRICES = ("traces_wide", "measurements")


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
            **labelled(session),
        }
        file.attrs.update({key: _fixed(text) for key, text in about.items()}, format_version=1)
        file["protocol"] = _fixed(dump_yaml(session.protocol))
        if session.rig:
            file["rig"] = _fixed(dump_yaml(session.rig))
        for name, table in TABLES.items():
            if name in _AS_MATRICES:
                continue
            group = file.create_group(name)
            texts: dict[str, list[str]] = defaultdict(list)
            for piece in table(session, table_progress(name, progress)):
                output.check()
                for column, values in piece.items():
                    if values.dtype == object:
                        texts[column] += values.tolist()
                    elif name != "traces":
                        _append(group, column, values)
                    elif column not in _AXES:
                        _append(group, column, values.reshape(-1, session.network.size))
            # The longest text sets the width of all, so they are written together.
            for column, whole in texts.items():
                _append(group, column, _fixed(whole))
        _write_measurements(session, file, output)
        _append(file["traces"], "time_s", session.times_s)
        _append(file["traces"], "segment", breaks_of(session).segment_at(session.times_s))
    output.check()
    return []


def _write_measurements(session: Session, file: h5py.File, output: _Output) -> None:
    for name in session.measurement_names():
        # Octave makes a field of each name.
        key = re.sub(r"\W", "_", name, flags=re.ASCII)
        key = key if key[:1].isalpha() else f"m_{key}"
        while f"measurements/{key}" in file:
            key += "_"
        group = file.create_group(f"measurements/{key}")
        group.attrs["name"] = _fixed(name)
        for cycles, values in measurement(session, name):
            output.check()
            _append(group, "cycle", cycles)
            _append(group, "time_s", session.times_s[cycles])
            _append(group, "value", values)


def _fixed(texts: str | list[str]) -> np.ndarray:
    """UTF-8 of one length, with room for the zero byte at which Octave ends it.

    It is marked as ASCII, because Octave refuses the whole file if any text is marked as UTF-8.
    """
    each = [texts] if isinstance(texts, str) else texts
    encoded = np.array([text.replace("\0", " ").encode() for text in each], "S")
    encoded = encoded.reshape(()) if isinstance(texts, str) else encoded
    return encoded.astype(f"S{encoded.itemsize + 1}")


def _append(group: h5py.Group, name: str, values: np.ndarray) -> None:
    across = values.shape[1:]
    if name not in group:
        dataset = group.create_dataset(
            name,
            (0, *across),
            values.dtype,
            maxshape=(None, *across),
            chunks=(1 + _CHUNK_BYTES // (int(np.prod(across)) * values.itemsize), *across),
            compression="gzip",
            compression_opts=1,
            shuffle=True,
        )
        if unit := next((unit for end, unit in _UNITS.items() if name.endswith(end)), None):
            dataset.attrs["units"] = _fixed(unit)
    if len(values):
        dataset = group[name]
        dataset.resize(len(dataset) + len(values), axis=0)
        dataset[-len(values) :] = values
