"""A series' folder: which runs are done, and what comes next.

The sessions themselves say how far the series has come, so a crash cannot leave two accounts.
The journal adds only what no session holds: which series this is, and which runs were skipped.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum
from pathlib import Path

from pydantic import BaseModel, ValidationError

from ...calibration.rig.rig import Rig
from ...protocols.differences import changes_in_words
from ...protocols.errors import InputError
from ...protocols.files.textfiles import read_text, write_text
from ...protocols.schema import Protocol
from ..config.paths import SESSION_SUFFIX, file_stem
from ..loop.launch import Plan, resume_plan
from ..session.format import Ending
from ..session.reader import Session
from .check import check_carried_weights
from .schema import Run

JOURNAL = "series-journal.json"
FINISHED = (Ending.COMPLETED, Ending.DIED)


class Status(StrEnum):
    """Of a run, beside the endings of a session."""

    WAITING = "waiting"
    RUNNING = "running"
    SKIPPED = "skipped"


class _Begun(BaseModel):
    file: str
    carries_weights: bool
    skipped: bool = False


class _Journal(BaseModel):
    rig: str
    virtual: bool
    runs: dict[int, _Begun] = {}


class SeriesFolder:
    """Refuses a folder that holds another series. Runs that have not begun may be edited."""

    def __init__(self, path: Path, runs: Sequence[Run], rig: Rig, rig_file: Path | None = None):
        self.path, self.runs, self.rig, self._rig_file = path, list(runs), rig, rig_file
        check_carried_weights(runs)
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file, and a series makes a folder. Choose another name.")
        self._journal = self._read_journal()
        self._finished: dict[int, str] = {}
        if reason := self._foreign():
            raise InputError(
                f"{path} holds another series: {reason}. Choose another folder, or put the series "
                "back as it was to carry it on."
            )

    def _read_journal(self) -> _Journal:
        fresh = _Journal(rig=self.rig.name, virtual=self.rig.is_virtual)
        if not (self.path / JOURNAL).exists():
            return fresh
        try:
            journal = _Journal.model_validate_json(read_text(self.path / JOURNAL))
        except ValidationError:
            raise InputError(
                f"{self.path / JOURNAL} is damaged. The sessions beside it are not affected. Run "
                "what is left of the series into another folder."
            ) from None
        # A run that failed to start left nothing behind, and binds the folder to nothing.
        journal.runs = {
            number: begun
            for number, begun in journal.runs.items()
            if begun.skipped or (self.path / begun.file).exists()
        }
        return journal if journal.runs else fresh

    def _foreign(self) -> str | None:
        journal = self._journal
        if (journal.rig, journal.virtual) != (self.rig.name, self.rig.is_virtual):
            return f"it ran on the {'virtual ' * journal.virtual}rig '{journal.rig}'"
        if beyond := [number for number in journal.runs if number > len(self.runs)]:
            return f"it has a run {beyond[0]}, and this one has not"
        for run in self.runs:
            path, begun = self.session_path(run), journal.runs.get(run.number)
            if begun is None:
                if path.exists():
                    return f"{path.name} is there already"
            elif begun.file != path.name:
                return f"its run {run.number} is {begun.file}"
            elif begun.carries_weights != run.carries_weights:
                return f"run {run.number} differs in carry_weights"
            elif path.exists() and (changed := _changes(Session(path).protocol, run.protocol)):
                return f"run {run.number} differs ({'; '.join(changed[:3])})"
        return None

    def session_path(self, run: Run) -> Path:
        return self.path / f"{run.number:03d}_{file_stem(run.protocol.name)}{SESSION_SUFFIX}"

    def status(self, run: Run) -> str:
        """A `Status`, or the ending of its session."""
        begun, path = self._journal.runs.get(run.number), self.session_path(run)
        if run.number in self._finished:
            return self._finished[run.number]
        ended = Session(path).ended or Status.RUNNING if path.exists() else Status.WAITING
        if ended in FINISHED:
            self._finished[run.number] = ended
        return str(Status.SKIPPED if begun and begun.skipped and ended not in FINISHED else ended)

    def left(self) -> list[Run]:
        """The runs that are still to be made or finished, in order."""
        return [run for run in self.runs if self.status(run) not in (*FINISHED, Status.SKIPPED)]

    def to_check(self) -> list[Run]:
        """The runs that are left. One that has begun has the values that were in force at its end.

        Its later changes are checked when it is resumed.
        """
        runs = self.left()
        for place, run in enumerate(runs):
            if (path := self.session_path(run)).exists():
                runs[place] = replace(run, protocol=Session(path).protocol_at().replace(changes=()))
        return runs

    def require_idle(self) -> None:
        """Even the checks would take the devices from a run that is going on."""
        for run in self.runs:
            if self.status(run) == Status.RUNNING:
                raise InputError(
                    f"{self.session_path(run)} is in use by another run. Stop that run first."
                )

    def needs_rest(self, run: Run) -> bool:
        """A rest comes before a new run that follows another. A resumed run goes on at once."""
        earlier = self.runs[: run.number - 1]
        return not self.session_path(run).exists() and any(
            self.session_path(one).exists() for one in earlier
        )

    def begin(self, run: Run, speed: float = math.inf, stimulate: bool = True) -> Plan:
        """The plan that makes this run, or resumes it. `stimulate` is for resuming."""
        path = self.session_path(run)
        if path.exists():
            return resume_plan(path, speed, stimulate)
        self._enter(run, skipped=False)
        source = self._weights_source(run)
        return Plan(
            run.protocol, self.rig, path, speed, rig_file=self._rig_file, weights_from=source
        )

    def skip(self, run: Run) -> None:
        """Never make or resume this run. Whatever it recorded is kept."""
        self._enter(run, skipped=True)

    def _weights_source(self, run: Run) -> Path | None:
        """The run before; if that was skipped unbegun, the one that it would have started from."""
        while run.carries_weights:
            run = self.runs[run.number - 2]
            if self.session_path(run).exists():
                return self.session_path(run)
        return None

    def _enter(self, run: Run, skipped: bool) -> None:
        self._journal.runs[run.number] = _Begun(
            file=self.session_path(run).name, carries_weights=run.carries_weights, skipped=skipped
        )
        write_text(self.path / JOURNAL, self._journal.model_dump_json(indent=1))


def _changes(recorded: Protocol, planned: Protocol) -> list[str]:
    """Resuming runs the session's code, so the short hash that is shown for it is not enough."""
    other_code = recorded.rule.source != planned.rule.source
    return changes_in_words(recorded, planned) or ["rule.source"] * other_code
