"""What the comparison's page and the window both show: curves to overlay, and what differs."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from ...calibration.rig.rig import Rig
from ...protocols.arrays import Floats
from ...protocols.differences import NOT_SET, differences, fingerprint, settings_of
from ...protocols.errors import InputError
from ...protocols.sample import SampleSettings
from ...protocols.schema import Protocol
from ...protocols.titles import path_title
from ..analysis import overview
from ..analysis.annotations.texts import changes
from ..analysis.breaks import breaks_of
from ..session.format import float_bytes
from ..session.reader import Session

MAX_SESSIONS = 24
# More points than this, and overlaid curves hide each other.
_MAX_BINS = 60
# More than a screen or a page can show.
_MAX_WEIGHTS = 2000
ACTIVITY_LABEL, WEIGHT_LABEL = "Firings per bead and minute", "Mean excitatory weight"

_MODELS: dict[str, type[BaseModel]] = {"Protocol": Protocol, "Sample": SampleSettings, "Rig": Rig}

# Times in seconds and values, with NaN at each break.
Curve = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class Compared:
    """`letter` stands for the session in tables, and `label` in legends."""

    session: Session
    letter: str
    label: str
    activity: Curve
    weight: Curve


@dataclass(frozen=True)
class Difference:
    """`group` is Protocol, Changes in the run, Sample or Rig. `values` has one for each session."""

    group: str
    key: str
    values: list[str]

    @property
    def label(self) -> str:
        """The setting's name in the window's forms."""
        title = path_title(self.key, _MODELS[self.group]) if self.group in _MODELS else self.key
        return title[0].upper() + title[1:] if self.key == title and "." not in title else title


@dataclass(frozen=True)
class Comparison:
    runs: list[Compared]
    differences: list[Difference]


def compare(paths: Sequence[Path]) -> Comparison:
    if not 2 <= len(paths) <= MAX_SESSIONS:
        raise InputError(f"Choose from 2 to {MAX_SESSIONS} sessions to compare, not {len(paths)}.")
    sessions = [Session(path) for path in paths]
    longest_s = max(overview.span_s(session)[1] for session in sessions)
    names, runs = Counter(path.stem for path in paths), []
    for number, session in enumerate(sessions):
        letter, path = chr(ord("A") + number), session.path
        name = path.stem if names[path.stem] == 1 else f"{path.absolute().parent.name}/{path.stem}"
        cycles = session.cycles[:: 1 + len(session.cycles) // _MAX_WEIGHTS]
        weight = breaks_of(session).cut(cycles["time_s"], cycles["mean_weight"])
        activity = _activity(session, longest_s)
        runs.append(Compared(session, letter, f"{letter}: {name}", activity, weight))
    return Comparison(runs, _differences(sessions))


def _activity(session: Session, longest_s: float) -> Curve:
    """As a rate, so that sessions of other sizes and cycles share one scale."""
    # A multiple of the session's own bin, which holds a whole number of its cycles.
    bin_s = overview.activity_bin_s(session)
    segments = breaks_of(session).segments_s(*overview.span_s(session))
    unbroken_s = max((end - start for _, start, end in segments), default=0.0)
    bin_s *= max(1, math.floor(min(longest_s / _MAX_BINS, unbroken_s / 4) / bin_s))
    times_s, counts = overview.activity_curve(session, overview.activity(session, bin_s))
    return times_s, 60 * counts / (bin_s * session.network.size)


def _differences(sessions: list[Session]) -> list[Difference]:
    groups = {
        "Protocol": [_protocol_settings(session) for session in sessions],
        "Changes in the run": [_interventions(session) for session in sessions],
        "Sample": [settings_of(session.protocol.sample) for session in sessions],
        "Rig": [{"kind": str(session.kind)} for session in sessions],
    }
    found = [
        Difference(group, key, values)
        for group, each in groups.items()
        for key, values in differences(each).items()
    ]
    # Among those that have a rig: a simulation would differ from them in every setting.
    rigs = {n: settings_of(session.rig) for n, session in enumerate(sessions) if session.rig}
    for key, values in differences(list(rigs.values())).items():
        texts = dict(zip(rigs, values, strict=True))
        found.append(Difference("Rig", key, [texts.get(n, NOT_SET) for n in range(len(sessions))]))
    return found


def _protocol_settings(session: Session) -> dict[str, str]:
    settings, network = settings_of(session.protocol), session.network
    # Carried weights are in no setting.
    links = np.concatenate([network.source, network.target, network.weights], dtype=float)
    mean = network.mean_excitatory(network.weights)
    settings["weights at the start"] = (
        "" if mean is None else f"mean {mean:.4g} "
    ) + f"(code {fingerprint(float_bytes(links))})"
    # A description may be that of a preset whose values were changed.
    return {
        k: v for k, v in settings.items() if k.partition(".")[0] not in ("sample", "description")
    }


def _interventions(session: Session) -> dict[str, str]:
    by_hand = [e for e in session.events if e.action and e.action.kind not in ("note", "change")]
    rows = {"values": changes(session), "actions": by_hand}
    return {
        name: "\n".join(f"{event.time_s:.8g} s: {event.text}" for event in events)
        for name, events in rows.items()
        if events
    }
