"""The Series tab: a queue of runs for one batch."""

import contextlib
from collections.abc import Callable
from datetime import date
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QPushButton

from ....calibration.rig.rig import Rig
from ....protocols.errors import InputError
from ...config.paths import SESSION_SUFFIX, new_session_path
from ...library.listing import clock_time
from ...loop.launch import demo_rig
from ...series.check import check_on_rig
from ...series.folder import FINISHED, SeriesFolder, Status
from ...series.schema import Run
from ..experiment.page import ExperimentPage
from ..experiment.runner import Runner, State
from ..project_state import ProjectState
from ..protocol.sample import confirm_sample, keep_series_sample, sample_lines
from ..widgets.messages import (
    YAML_FILES,
    allow,
    ask_to_open,
    ask_to_save,
    confirm,
    guarded,
    show_error,
    text_label,
)
from ..widgets.tasks import run_task
from .entry_dialog import EntryDialog
from .queue import Queue
from .sequencer import Sequencer
from .view import SeriesView

_OVER = (*FINISHED, Status.SKIPPED)


class SeriesPage(SeriesView):
    """`status` is a short label for the status bar. `began` comes once the series has passed."""

    changed = Signal()
    began = Signal()

    def __init__(self, project: ProjectState, runner: Runner, experiment: ExperimentPage) -> None:
        super().__init__()
        self._project, self._runner, self._experiment = project, runner, experiment
        self.queue, self.status = Queue(), text_label(wrap=False)
        self.sequencer = Sequencer(runner, experiment.run, experiment.bar.speed.currentData)
        self._states: list[str] = []
        clicks: dict[QPushButton, Callable[[], object]] = {
            self.add: lambda: self._edited(lambda: self.queue.add(project.protocol), last=True),
            self.add_file: self._add_file,
            self.edit: self._edit,
            self.remove: lambda: self._edited(lambda: self.queue.put(self._entry(), None)),
            self.up: lambda: self._move(-1),
            self.down: lambda: self._move(1),
            self.load: self._load,
            self.save: self._save,
            self.start: self._start,
            self.afresh: lambda: self._edited(lambda: self.queue.record_to(None)),
            self.skip: self.sequencer.skip,
            self.stop: self.sequencer.stop,
        }
        for button, slot in clicks.items():
            button.clicked.connect(guarded(self, button.text(), slot))
        self.table.itemDoubleClicked.connect(self.edit.click)
        self.table.itemSelectionChanged.connect(self._update_controls)
        self.rest.valueChanged.connect(guarded(self, "Rest", self._take_settings))
        self.carry.clicked.connect(guarded(self, "Carry weights", self._take_settings))
        self.sequencer.failed.connect(lambda error: show_error(self, "The series stopped", error))
        self.sequencer.ticked.connect(self._update_progress)
        for signal in (self.sequencer.changed, runner.changed):
            signal.connect(self._update)
        project.rig_replaced.connect(self._read_afresh)
        project.protocol_changed.connect(self._update_controls)
        runner.changed.connect(self._adopt)
        try:
            self.queue.restore()
        except InputError as error:
            self.warnings.setText(f"The last series cannot be opened. {error}")
        self._update()

    @property
    def active(self) -> bool:
        """From its first run to its last, rests included."""
        return self.sequencer.active

    def halt(self) -> None:
        """Start no further run."""
        self.sequencer.halt()

    def may_break_off(self) -> bool:
        """Whether another run may start. In a rest, Start is free and would stop the series."""
        text = (
            "The series is resting before its next run. Starting the Protocol tab's run stops the "
            "series; you can continue it later. To go on with the series at once, press 'End the "
            "rest now' on the Series tab."
        )
        return not self.active or confirm(self, "Stop the series?", text, "Stop the series")

    def run_file(self, file: Path, rig: Path, out: Path, speed: float, stimulate: bool) -> None:
        """Start or carry on a series, as the command line gives it."""

        def begin() -> None:
            self._project.open_rig(rig)
            self._experiment.bar.set_speed(speed)
            self.queue.load(file)
            self.queue.record_to(out)
            self._read_afresh()
            self._start(stimulate)

        guarded(self, "Start the series", begin)()

    def _entry(self) -> int:
        return self.queue.runs[self.chosen_row or 0].entry

    def _edited(self, edit: Callable[[], None], last: bool = False) -> None:
        try:
            edit()
        finally:
            self.sequencer.folder = None
            self.warnings.clear()
            self._update(len(self.queue.runs) - 1 if last else None)

    def _read_afresh(self) -> None:
        if not self.active:
            self._edited(lambda: None)

    def _take_settings(self) -> None:
        values = {"rest_s": self.rest.value(), "carry_weights": self.carry.isChecked()}
        self._edited(lambda: self.queue.change(**values))

    def _add_file(self) -> None:
        if path := ask_to_open(self, "Add a protocol", YAML_FILES):
            self._edited(lambda: self.queue.add(path), last=True)

    def _edit(self) -> None:
        place, series = self._entry(), self.queue.series
        dialog = EntryDialog(
            self,
            series.runs[place],
            series.carry_weights,
            lambda entry: self._edited(lambda: self.queue.put(place, entry)),
        )
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.open()

    def _move(self, step: int) -> None:
        place = self._entry()
        self._edited(lambda: self.queue.move(place, step))
        self._update([run.entry for run in self.queue.runs].index(place + step))

    def _load(self) -> None:
        text = "The series that you load replaces the queue. Recorded sessions are kept."
        path = ask_to_open(self, "Load a series", YAML_FILES)
        if path and (not self.queue.runs or confirm(self, "Replace the queue?", text, "Replace")):
            self._edited(lambda: self.queue.load(path))

    def _save(self) -> None:
        if path := ask_to_save(self, "Save the series", YAML_FILES, "series", ".yaml"):
            self.queue.save(path)

    def _rig(self) -> Rig:
        """The demo's rig is made once, for the largest network, since a series has one batch."""
        project = self._project
        if project.rig_file or not project.is_virtual:
            return project.rig()
        rigs = {run.protocol.network: run.protocol for run in reversed(self.queue.runs)}
        return max(map(demo_rig, reversed(rigs.values())), key=lambda rig: len(rig.beads))

    def _folder(self, out: Path) -> SeriesFolder:
        return SeriesFolder(out, self.queue.runs, self._rig(), self._project.rig_file)

    def _start(self, stimulate: bool = True) -> None:
        queue, project = self.queue, self._project
        if not self._experiment.may_start():
            return
        # The protocols' files may have been edited since they were added.
        self._edited(queue.change)
        if not (self._same_sample() if queue.out else self._choose_sample()):
            return
        fresh = new_session_path("series", "" if project.rig_file else "demo").with_suffix("")
        folder = self._folder(queue.out or fresh)
        folder.require_idle()
        self._experiment.starting.emit()
        self._runner.release()

        def go(warnings: list[str]) -> None:
            queue.record_to(folder.path)
            self.warnings.setText("\n".join(warnings))
            self.sequencer.start(folder, queue.series.rest_s, stimulate)
            self.began.emit()

        left = folder.to_check()
        run_task(
            self,
            "Checking every run against the rig",
            lambda progress: check_on_rig(left, folder.rig, folder.path, progress),
            go,
        )

    def _choose_sample(self) -> bool:
        """For a series that has not begun. Returns whether it may start."""
        queue, project = self.queue, self._project
        if queue.has_own_sample:
            keep = keep_series_sample(self, project, queue.series.sample)
            if keep is not False:
                return bool(keep)
        if not confirm_sample(self, project):
            return False
        queue.take_sample(project.protocol.sample)
        return True

    def _same_sample(self) -> bool:
        """A series keeps its sample. So ask, if it last ran on an earlier day."""
        sample, out = self.queue.series.sample, self.queue.out
        sessions = out.glob(f"*{SESSION_SUFFIX}") if out else ()
        days = [date.fromtimestamp(path.stat().st_mtime) for path in sessions]
        if not (days and sample.entries()) or max(days) == date.today():
            return True
        text = (
            f"This series last ran on {max(days)}. The runs that are left will be recorded with "
            f"its sample:\n\n{sample_lines(sample)}\n\nFor a new batch, press 'Start afresh'."
        )
        return confirm(self, "Is this the sample in the dish?", text, "It is the same")

    def _adopt(self) -> None:
        """A run of the series that is resumed by itself, as after a crash, takes the series on."""
        out, plan = self.queue.out, self._runner.plan
        if self.active or plan is None or self._runner.state is not State.STARTING:
            return
        if not out or plan.path.resolve().parent != out.resolve():
            return
        with contextlib.suppress(InputError):
            folder = self._folder(out)
            for run in folder.left()[:1]:
                if folder.session_path(run).name == plan.path.name:
                    self.sequencer.adopt(folder, self.queue.series.rest_s, run)

    def _read_states(self) -> list[str]:
        queue, present = self.queue, self.sequencer.run
        try:
            # Kept, since making it reads every session.
            if self.sequencer.folder is None and queue.runs and queue.out:
                self.sequencer.folder = self._folder(queue.out)
            if folder := self.sequencer.folder:
                going = self.sequencer.rest_left_s is None
                return [
                    Status.RUNNING if run is present and going else folder.status(run)
                    for run in folder.runs
                ]
        except InputError as error:
            self.warnings.setText(f"{error} 'Start afresh' gives it a new folder.")
        return [Status.WAITING] * len(queue.runs)

    def _update(self, row: object = None) -> None:
        queue = self.queue
        self._states = self._read_states()
        row = row if isinstance(row, int) else self.chosen_row
        self.show_runs(queue.runs, queue.values_in_words, self._states, row)
        self.rest.blockSignals(True)
        self.rest.setValue(queue.series.rest_s)
        self.rest.blockSignals(False)
        self.carry.setChecked(queue.series.carry_weights)
        self.warnings.setVisible(bool(self.warnings.text()))
        self.place.set_full_text(f"Folder: {queue.out or 'a new one in the data folder'}")
        self._update_controls()
        self._update_progress()
        self.changed.emit()

    def _update_controls(self) -> None:
        queue, active = self.queue, self.active
        going = "The series is going on. Stop it first." if active else None
        empty = None if queue.runs else "Add a run first."
        unchosen = going or (None if self.chosen_row is not None else "Click a run first.")
        place = None if unchosen else self._entry()
        unfit = self._project.protocol_problem and "Fix the protocol on the Protocol tab."
        allow(self.add, going or unfit, "Add a copy of what the Protocol tab shows.")
        allow(self.edit, unchosen, "Set other values, or repeat it over values or seeds.")
        allow(self.remove, unchosen, "Remove this run, with those that repeat it.")
        allow(self.up, unchosen or "It is the first." * (place == 0))
        allow(self.down, unchosen or "It is the last." * (place == len(queue.series.runs) - 1))
        for control in (self.add_file, self.load, self.rest):
            allow(control, going)
        allow(self.carry, going, "Each run starts from the weights that the one before learned.")
        allow(self.save, empty, "As a file for this tab, or for 'bzloop series'.")
        busy = going or "A run is going on." * self._runner.busy
        done = "Every run is made." * all(state in _OVER for state in self._states)
        allow(self.start, busy or empty or done, "Check every run against the rig, then begin.")
        self.start.setText("Continue the series" if queue.out and not done else "Start the series")
        unbegun = "It has not begun." * (not queue.out)
        allow(self.afresh, going or unbegun, "Make the next start use a new folder, from run 1.")
        idle = None if active else "No series is going on."
        resting = self.sequencer.rest_left_s is not None
        waiting = [n for n, state in enumerate(self._states, 1) if state not in _OVER]
        skipping = f"Skip run {waiting[0]}" if waiting else "Skip the run"
        self.skip.setText("End the rest now" if resting else skipping)
        no_skip = idle and (busy or unbegun or done)
        allow(self.skip, no_skip, "Go on to the next run. What was recorded is kept.")
        allow(self.stop, idle, "End the run or the rest. The series can be continued.")
        own = queue.series.sample if queue.out or queue.has_own_sample else None
        entries = (own or self._project.protocol.sample).entries()
        self.sample.setText(
            f"Sample: {'; '.join(map(': '.join, entries)) or 'not described'}"[:300]
        )

    def _done_s(self, run: Run) -> float:
        session, folder = self._experiment.viewer.session, self.sequencer.folder
        shown = folder and session and session.path == folder.session_path(run)
        return float(session.times_s[-1]) if session and shown and len(session.cycles) else 0.0

    def _update_progress(self) -> None:
        runs, run, rest_s = self.queue.runs, self.sequencer.run, self.queue.series.rest_s
        left = [one for one, state in zip(runs, self._states, strict=True) if state not in _OVER]
        whole_s, left_s = (
            sum(one.protocol.timing.duration_s + rest_s for one in some) - rest_s * bool(some)
            for some in (runs, left)
        )
        if run is None:
            short = ""
            words = f"{len(left)} of {len(runs)} runs to make: {clock_time(left_s)} with the rests."
            if not left:
                words = "The series is finished." if runs else "Add the runs to make on one batch."
        else:
            short = f"Run {run.number} of {len(runs)}"
            if (resting_s := self.sequencer.rest_left_s) is not None:
                short = f"Rest in the safe light: {clock_time(resting_s)} until {short.lower()}"
            left_s = max(0.0, left_s + (resting_s or -self._done_s(run)))
            words = f"{short}. The series has {clock_time(left_s)} left."
        self.words.setText(words)
        self.status.setText(short)
        self.status.setVisible(bool(short) and self.status.parent() is not None)
        self.progress.setValue(round(1000 * (1 - left_s / whole_s)) if whole_s else 0)
