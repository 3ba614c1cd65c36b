"""The series being put together in the window, and where it is kept between two starts."""

import contextlib
import json
import os
from pathlib import Path
from typing import Any

from ....protocols.differences import differences, settings_of
from ....protocols.errors import InputError
from ....protocols.files.textfiles import read_text, write_text
from ....protocols.files.validation import validate
from ....protocols.files.yamlfiles import load_yaml
from ....protocols.sample import SampleSettings
from ....protocols.schema import Protocol
from ...config.paths import settings_folder
from ...series.schema import (
    Run,
    Series,
    SeriesEntry,
    load_series,
    names_preset,
    runs_of,
    save_series,
)


class Queue:
    """`out` is the folder that the series records to, from its first start on.

    `base` is where the files that it names are looked for.
    """

    def __init__(self) -> None:
        self.series, self.base = Series(), Path.cwd()
        self.runs: list[Run] = []
        # For each run, what sets it apart.
        self.values_in_words: list[str] = []
        self.out: Path | None = None
        # Whether the sample was taken from the window at the start, not from a series file.
        self._window_sample = False

    def restore(self) -> None:
        """Take up the queue as it was left. Raises InputError if a file that it names is gone."""
        if _places_file().exists():
            with contextlib.suppress(ValueError, KeyError, TypeError):
                places = json.loads(read_text(_places_file()))
                series, base = load_yaml(_series_file(), Series), Path(places["base"])
                self._take(series, base)
                self.out = Path(places["out"]) if places["out"] else None
                self._window_sample = places["window_sample"]

    def load(self, path: Path) -> None:
        self._take(load_series(path)[0], path.absolute().parent)
        self.out, self._window_sample = None, False
        self._keep()

    def save(self, path: Path) -> None:
        """With the protocols' files named as they are seen from `path`."""
        entries = [self._seen_from(entry, path.absolute().parent) for entry in self.series.runs]
        sample = SampleSettings() if self._window_sample else self.series.sample
        moved = self.series.replace(runs=entries, sample=sample)
        path.parent.mkdir(parents=True, exist_ok=True)
        # A value in `set` may name a file too, which must be found from there.
        runs_of(moved, path.absolute().parent)
        save_series(moved, path)

    def change(self, **changes: Any) -> None:
        """Change fields of the series. If that raises InputError, nothing has changed."""
        self._take(validate({**dict(self.series), **changes}, Series), self.base)
        self._keep()

    def add(self, source: Protocol | Path) -> None:
        """A protocol as it is now, or a file that is read at the start."""
        protocol: Any = str(source)
        if isinstance(source, Protocol):
            protocol = source.model_dump(mode="json", exclude_defaults=True, exclude={"sample"})
        self.change(runs=(*self.series.runs, SeriesEntry(protocol=protocol)))

    def put(self, place: int, entry: SeriesEntry | None) -> None:
        """Replace an entry, or remove it."""
        entries = list(self.series.runs)
        entries[place : place + 1] = [entry] if entry else []
        self.change(runs=entries)

    def move(self, place: int, step: int) -> None:
        entries = list(self.series.runs)
        entries.insert(place + step, entries.pop(place))
        self.change(runs=entries)

    @property
    def has_own_sample(self) -> bool:
        return not self._window_sample and bool(self.series.sample.entries())

    def take_sample(self, sample: SampleSettings) -> None:
        """Give the window's sample to all runs."""
        self._window_sample = True
        self.change(sample=sample)

    def record_to(self, out: Path | None) -> None:
        self.out = out and out.absolute()
        if out is None and self._window_sample:
            self.change(sample=SampleSettings())
        self._keep()

    def _take(self, series: Series, base: Path) -> None:
        self.series, self.base, self.runs = series, base, runs_of(series, base)
        self.values_in_words = [run.values_in_words for run in self.runs]
        # Copies from the Protocol tab have one name, and set nothing; so say how they differ.
        copies = [run for run in self.runs if isinstance(series.runs[run.entry].protocol, dict)]
        found = differences([settings_of(run.protocol) for run in copies])
        for place, run in enumerate(copies):
            unsaid = [key for key in found if key not in (*run.values, "name", "description")]
            words = [run.values_in_words, *(f"{key}: {found[key][place]}" for key in unsaid)]
            self.values_in_words[run.number - 1] = ", ".join(filter(None, words))

    def _seen_from(self, entry: SeriesEntry, folder: Path) -> SeriesEntry:
        if not isinstance(entry.protocol, str) or names_preset(entry.protocol, self.base):
            return entry
        path = self.base / entry.protocol
        with contextlib.suppress(ValueError):  # On Windows, it may lie on another drive.
            path = Path(os.path.relpath(path, folder))
        return entry.replace(protocol=path.as_posix())

    def _keep(self) -> None:
        """Being unable to remember stops nothing."""
        places = {"base": self.base, "out": self.out, "window_sample": self._window_sample}
        with contextlib.suppress(InputError):
            save_series(self.series, _series_file())
            write_text(_places_file(), json.dumps(places, default=str))


def _series_file() -> Path:
    return settings_folder() / "last-series.yaml"


def _places_file() -> Path:
    return settings_folder() / "last-series.json"
