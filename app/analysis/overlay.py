"""A cycle as one RGB picture: the camera with its markers, the network, and a line of words."""

from pathlib import Path

import cv2
import matplotlib as mpl
import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont
from scipy.spatial import KDTree

from ...calibration.rig.rig import centres, radii
from ...protocols.arrays import Floats
from .. import palette
from ..session.cycle_view import CycleView
from ..session.format import EventKind, Kind
from ..session.reader import Session
from .breaks import breaks_of
from .overview import coupled_by_light

_HEIGHT, _STRIP, _MAX_WIDTH = 656, 64, 1280
_BACKGROUND = 24
# More lines than this are a smear.
_MAX_LINKS = 1500
_MAX_LABELS = 120
_CAPTION_CYCLES = 8
# OpenCV takes fractions of a pixel as this many binary digits.
_SHIFT = 4


def _rgb(colour: str) -> tuple[int, ...]:
    return ImageColor.getrgb(colour)


class Overlay:
    """Brightness is scaled once for the whole session, so that a film does not flicker."""

    def __init__(self, session: Session, recent_cycles: int) -> None:
        self._session, self._recent = session, recent_cycles
        self._by_light = coupled_by_light(session)
        fonts = Path(mpl.get_data_path(), "fonts", "ttf")
        self._font = ImageFont.truetype(fonts / "DejaVuSans.ttf", 19)
        picks = np.unique(np.linspace(0, len(session.cycles) - 1, 40).astype(int)).tolist()
        gray = np.array([session.sample(cycle).gray for cycle in picks])
        self._low, self._high = (np.nan_to_num(f.reduce(gray, None)) for f in (np.fmin, np.fmax))
        self._kept: tuple[int, np.ndarray | None] = (-1, None)
        self._white, self._scale, width = 1.0, 1.0, _HEIGHT
        if session.rig:
            geometry = session.rig.geometry
            extent = (centres(session.beads) + 2 * radii(session.beads)[:, None]).max(axis=0)
            extent = np.array([geometry.width, geometry.height]) if geometry else extent
            kept = {session.latest_frame_cycle(cycle) for cycle in picks[::8]} - {None}
            for frame in (session.frame(cycle) for cycle in kept if cycle is not None):
                if frame is not None:
                    extent = np.array(frame.shape[::-1])
                    self._white = max(self._white, float(np.percentile(frame[::3, ::3], 99.9)))
            self._white = 1.05 * max(self._white, self._high)
            self._scale = float(min(_MAX_WIDTH / extent[0], _HEIGHT / extent[1]))
            width = max(_HEIGHT, 2 * round(extent[0] * self._scale / 2))
        self._width = width
        linked = len(session.network.weights) > 0
        self.size = (width + _HEIGHT * linked, _HEIGHT + _STRIP)
        positions = session.network.positions - session.network.positions.min(axis=0)
        self._pitch = min(110.0, _HEIGHT / (np.sqrt(len(positions)) + 1))
        positions = positions * (_HEIGHT - 1.5 * self._pitch) / (positions.max() or 1)
        self._nodes = positions + (_HEIGHT - positions.max(axis=0)) / 2
        nearest = KDTree(self._nodes).query(self._nodes, 2)[0][:, 1]
        self._pitch = float(np.clip(np.median(nearest), 0.4 * self._pitch, self._pitch))
        said = (EventKind.NOTE, EventKind.ACTION, EventKind.FAULT)
        self._captions = [event for event in session.events if event.kind in said]

    def draw(self, view: CycleView) -> np.ndarray:
        canvas = np.full((self.size[1], self.size[0], 3), _BACKGROUND, np.uint8)
        fired = view.just_fired(self._recent)
        if self._session.rig:
            self._camera(canvas, view, fired)
        else:
            self._shaded(canvas, view, self._nodes, np.full(len(fired), 0.45 * self._pitch))
        if self.size[0] > self._width:
            self._network(canvas, view, fired)
        canvas[_HEIGHT:] = self._words(view)
        return canvas

    def _camera(self, canvas: np.ndarray, view: CycleView, fired: np.ndarray) -> None:
        session, sample = self._session, view.sample
        places = centres(session.beads) if sample.positions is None else sample.positions
        places, sizes = (places + 0.5) * self._scale - 0.5, radii(session.beads) * self._scale
        if (frame := self._frame(view)) is None:
            self._shaded(canvas, view, places, sizes)
        else:
            canvas[: frame.shape[0], : frame.shape[1]] = frame
        colours = np.where(np.isnan(sample.gray), palette.GRAY, palette.BEAD)
        for bead, (place, size) in enumerate(zip(places, 1.25 * sizes, strict=True)):
            colour = palette.FIRING if fired[bead] else str(colours[bead])
            _circle(canvas, place, size + 2 * fired[bead], _rgb(colour), 4 if fired[bead] else 1)
            if len(places) <= _MAX_LABELS:
                corner = (round(place[0] + size), round(place[1] - 0.7 * size))
                behind = canvas[
                    np.clip(corner[1], 0, _HEIGHT), np.clip(corner[0] + 5, 0, self._width - 1)
                ]
                ink, font = (0 if behind.mean() > 128 else 255,) * 3, cv2.FONT_HERSHEY_SIMPLEX
                cv2.putText(canvas, str(bead), corner, font, 0.45, ink, 1, cv2.LINE_AA)

    def _frame(self, view: CycleView) -> np.ndarray | None:
        kept = self._session.latest_frame_cycle(view.cycle)
        if kept is None:
            return None
        if kept != self._kept[0] and (frame := self._session.frame(kept)) is not None:
            method = cv2.INTER_AREA if self._scale < 1 else cv2.INTER_LINEAR
            scaled = cv2.resize(frame, None, None, self._scale, self._scale, method)
            scaled = cv2.convertScaleAbs(scaled, alpha=255 / self._white)
            self._kept = (kept, cv2.cvtColor(scaled[:_HEIGHT, : self._width], cv2.COLOR_GRAY2RGB))
        return self._kept[1]

    def _shaded(self, canvas: np.ndarray, view: CycleView, places: Floats, sizes: Floats) -> None:
        shares = np.nan_to_num((view.sample.gray - self._low) / (self._high - self._low or 1))
        for place, size, level in zip(places, sizes, 50 + 205 * shares.clip(0, 1), strict=True):
            _circle(canvas, place, size, (int(level),) * 3, cv2.FILLED)

    def _network(self, canvas: np.ndarray, view: CycleView, fired: np.ndarray) -> None:
        network, nodes = self._session.network, self._nodes + np.array([self._width, 0])
        active = view.active_beads & self._by_light
        links = np.flatnonzero(active[network.source] | (not self._by_light))
        links = links[:: len(links) // _MAX_LINKS + 1]
        for excitatory, colour in ((False, palette.INHIBITORY), (True, palette.EXCITATORY)):
            chosen = links[network.excitatory[links] == excitatory]
            ends = nodes[np.column_stack([network.source[chosen], network.target[chosen]])]
            dimmed = tuple(0.6 * v for v in _rgb(colour if self._by_light else palette.GRAY))
            lines = list(np.rint(ends * 2**_SHIFT).astype(np.int32))
            cv2.polylines(canvas, lines, False, dimmed, 1, cv2.LINE_AA, _SHIFT)
        for beads, colour, share in (
            (~active, palette.GRAY, 0.09),
            (active, palette.GREEN, 0.14),
            (fired, palette.FIRING, 0.2),
        ):
            for place in nodes[beads]:
                _circle(canvas, place, share * self._pitch, _rgb(colour), cv2.FILLED)

    def _words(self, view: CycleView) -> np.ndarray:
        session = self._session
        entry = session.protocol.simulation.entry
        time = f"{view.time_s:.6g} s"
        if session.rig is None:
            time = f"{view.time_s / entry.time_unit_s:.2f} {entry.time_label}"
        parts = ["SIMULATED"] * session.simulated + [f"t = {time}"]
        if self._kept[1] is not None and self._kept[0] != view.cycle:
            parts.append(f"frame from {session.times_s[self._kept[0]]:.6g} s")
        if session.kind == Kind.REANALYSIS:
            parts.append("re-analysed")
        parts.append("orange: has just fired")
        if self.size[0] > self._width and self._by_light:
            parts.append("green: its links are on")
        first = view.cycle - _CAPTION_CYCLES * max(4, self._recent)
        captions = [e.text for e in self._captions if first < e.cycle <= view.cycle]
        strip = Image.new("RGB", (self.size[0], _STRIP))
        pen = ImageDraw.Draw(strip)
        pen.text((12, 6), "   ·   ".join(parts), "white", self._font)
        left = 12.0
        if passed := breaks_of(session).between(session.times_s[max(0, first)], view.time_s):
            words = "BREAK: " + ("resumed" if passed[-1].cause == "resumed" else "not watched")
            pen.text((left, 34), words, palette.BREAK, self._font)
            left += pen.textlength(words + "   ", self._font)
        if captions:
            pen.text((left, 34), " ".join(captions[-1].split())[:200], palette.YELLOW, self._font)
        return np.asarray(strip)


def _circle(
    canvas: np.ndarray, place: Floats, radius: float, colour: tuple[int, ...], thickness: int
) -> None:
    centre = (round(place[0] * 2**_SHIFT), round(place[1] * 2**_SHIFT))
    cv2.circle(canvas, centre, round(radius * 2**_SHIFT), colour, thickness, cv2.LINE_AA, _SHIFT)
