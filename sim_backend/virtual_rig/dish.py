"""The virtual dish: beads that feel only the light that lands on them."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ...calibration.rig.virtual import VirtualSettings
from ...drivers.interfaces import Mask
from ...protocols.arrays import Bools, Floats
from ...protocols.errors import InputError
from ..models.chemistry import CHEMISTRIES, Chemistry
from .optics import Optics

# The chemistry runs in pieces so short that no bead fires twice in one.
_PIECES_PER_PERIOD = 12
_LAMP_PERIODS_S = np.array([37.0, 131.0, 610.0])
_OUT_OF_VIEW_PX = -100.0
_DISPLAY_FRAME_S = 1 / 60

# Where a bead samples the light: its centre and a ring, in units of its radius.
_SAMPLES = np.array([(0, 0), *((0.7 * np.cos(a), 0.7 * np.sin(a)) for a in np.arange(6) * 1.0472)])


@dataclass(frozen=True)
class Bubble:
    start_s: float
    end_s: float
    x: float
    y: float
    radius: float
    # One that drifts in is there at once; one that forms on a bead grows over `growth_s`.
    full_radius: float
    growth_s: float

    def at(self, time_s: float) -> "Bubble":
        share = min(1.0, (time_s - self.start_s) / self.growth_s) if self.growth_s else 1.0
        # Gas diffuses in, so it is the area that grows evenly.
        return replace(self, radius=self.full_radius * math.sqrt(max(share, 1e-4)))


class Dish:
    """Everything here is ground truth, which the loop never reads."""

    def __init__(self, settings: VirtualSettings, chemistry: Chemistry | None = None) -> None:
        chemistry = chemistry or CHEMISTRIES[settings.chemistry]()
        self.settings, self.chemistry = settings, chemistry
        streams = np.random.default_rng([settings.seed, 1]).spawn(5)
        optics_rng, rng, self._bubble_rng, start_rng, self._display_rng = streams
        self.effects = settings.effects
        self.optics = Optics(settings, optics_rng)
        count = settings.bead_count
        self.radii = rng.uniform(5.5, 10.5, count)
        self._start = _scatter(self.optics, self.radii, rng)
        spread = settings.period_spread * rng.uniform(-1, 1, count)
        self.periods_s = chemistry.period_s * (1 + spread)
        bright = settings.polarity == "bright"
        # The share of light that a resting bead lets through, and its change in a firing.
        self.transmittance = rng.uniform(0.38, 0.52, count) + (0 if bright else 0.12)
        self.contrast = rng.uniform(0.13, 0.26, count) * (1 if bright else -1)
        self.contrast *= self.effects.contrast
        heading = rng.uniform(0, 2 * np.pi, count + 1)
        unit = np.column_stack([np.cos(heading), np.sin(heading)])
        self._px_per_hour = (
            unit[0] * settings.drift_px_per_hour + unit[1:] * settings.wander_px_per_hour
        )
        faulty = rng.permutation(count)[: settings.faulty_beads]
        self.dead, self.self_firing = faulty[::2], faulty[1::2]
        self.contrast[self.dead] = 0
        self._feels_light = np.ones(count, bool)
        self._feels_light[self.self_firing] = False

        rate = settings.lost_beads_per_hour
        self._lost_at_s = rng.exponential(3600 * count / rate if rate else math.inf, count)
        self._lamp_phases = rng.uniform(0, 2 * np.pi, len(_LAMP_PERIODS_S))

        self.time_s = 0.0
        self.state = chemistry.start(count, start_rng)
        self.firings: list[tuple[float, int]] = []
        self.bubbles: list[Bubble] = []
        self._next_bubble_s = self._bubble_wait_s()
        self.mask: Mask = np.full(self.optics.projector_size[::-1], 255, np.uint8)
        self._coming: deque[tuple[float, Mask]] = deque()
        # When each picture that came a display frame late was asked for.
        self.late_at_s: list[float] = []
        self._next_late_s = settings.late_frame_at_s
        self._shift_at_s = settings.shift_after_s
        self.irradiance = self._light_on_beads()
        self._shift_if_due()

    def positions(self) -> Floats:
        places = self._start + self._px_per_hour * self.time_s / 3600
        return np.where(self.lost()[:, None], _OUT_OF_VIEW_PX, places)

    def lost(self) -> Bools:
        return np.asarray(self._lost_at_s <= self.time_s)

    def lamp_swell(self) -> float:
        """The slow part of the flicker, which can look just like a firing."""
        waves = np.sin(2 * np.pi * self.time_s / _LAMP_PERIODS_S + self._lamp_phases)
        return float(1 + self.settings.flicker * waves.mean())

    def vigour(self) -> float:
        """What ageing has left of the amplitudes."""
        return float((1 - self.effects.ageing_per_hour) ** (self.time_s / 3600))

    def slowing(self) -> float:
        """The factor by which ageing has lengthened `periods_s`."""
        return float((1 + self.effects.ageing_per_hour) ** (self.time_s / 3600))

    def under_bubble(self) -> Bools:
        covered = np.zeros(len(self.radii), bool)
        for bubble in self.bubbles:
            distance = np.hypot(*(self.positions() - (bubble.x, bubble.y)).T)
            covered |= distance < bubble.radius + self.radii
        return covered

    def project(self, mask: Mask) -> None:
        """The mask lands after the projector's latency."""
        due_s = self.time_s + self.optics.latency_s
        if self._comes_late(mask):
            self.late_at_s.append(self.time_s)
            due_s += _DISPLAY_FRAME_S
        # A picture cannot overtake a late one.
        self._coming.append((max(due_s, self._coming[-1][0] if self._coming else 0), mask.copy()))

    def _comes_late(self, mask: Mask) -> bool:
        chosen_s = self._next_late_s
        if chosen_s is not None and self.time_s >= chosen_s and mask.min() == mask.max():
            self._next_late_s = None
            return True
        return bool(self._display_rng.random() < self.effects.late_frames)

    def _shift_if_due(self) -> None:
        if self._shift_at_s is not None and self.time_s >= self._shift_at_s:
            self._shift_at_s, self.optics.shift_px = None, self.settings.shift_px
            self.irradiance = self._light_on_beads()

    def advance_to(self, time_s: float) -> list[tuple[float, Mask]]:
        """Run the chemistry on. Returns each mask that shone meanwhile, and for how long."""
        shone = []
        while self._coming and self._coming[0][0] <= time_s:
            change_s, mask = self._coming.popleft()
            shone.append((change_s - self.time_s, self.mask))
            self._react(change_s)
            self.mask = mask
            self.irradiance = self._light_on_beads()
        shone.append((time_s - self.time_s, self.mask))
        self._react(time_s)
        self._shift_if_due()
        self._update_bubbles()
        return shone

    def _light_on_beads(self) -> Floats:
        covered_s = self.settings.covered_after_s
        if covered_s is not None and self.time_s >= covered_s:
            return np.full(len(self.radii), self.chemistry.levels_mw_cm2[1])
        points = self.positions()[:, None] + self.radii[:, None, None] * _SAMPLES
        return np.asarray(self.optics.irradiance(self.mask, points).mean(axis=1))

    def _react(self, until_s: float) -> None:
        chemistry = self.chemistry
        period_s, dim = chemistry.period_s, chemistry.levels_mw_cm2[0]
        phi = chemistry.phi(np.where(self._feels_light, self.irradiance, dim))
        while self.time_s < until_s:
            end_s = min(until_s, self.time_s + period_s / _PIECES_PER_PERIOD)
            span = (end_s - self.time_s) / chemistry.time_unit_s * period_s / self.periods_s
            fired_at = chemistry.advance(self.state, phi, span / self.slowing())
            for bead in np.flatnonzero(fired_at * self.contrast * ~self.lost()).tolist():
                self.firings.append((self.time_s + fired_at[bead] * (end_s - self.time_s), bead))
            self.time_s = end_s

    def _bubble_wait_s(self) -> float:
        rate = self.settings.bubbles_per_hour
        return float(self._bubble_rng.exponential(3600 / rate)) if rate else math.inf

    def _update_bubbles(self) -> None:
        rng = self._bubble_rng
        while self._next_bubble_s <= self.time_s:
            bead = rng.integers(len(self.radii))
            x, y = self.positions()[bead] + rng.uniform(-0.6, 0.6, 2) * self.radii[bead]
            start_s, radius = self._next_bubble_s, self.radii[bead] * rng.uniform(1.1, 2.0)
            growth_s = rng.choice([0.0, rng.uniform(20, 120)])
            end_s = start_s + growth_s + rng.uniform(10, 120)
            self.bubbles.append(Bubble(start_s, end_s, x, y, radius, radius, growth_s))
            self._next_bubble_s += self._bubble_wait_s()
        self.bubbles = [b.at(self.time_s) for b in self.bubbles if b.end_s > self.time_s]


def _scatter(optics: Optics, radii: Floats, rng: np.random.Generator) -> Floats:
    """Random places that both camera and projector reach, with room for each spot of light."""
    margin = 24
    far = np.subtract(optics.camera_size, margin)
    candidates = rng.uniform(margin, far, (200 * len(radii) + 2000, 2))
    places, placed = np.empty((len(radii), 2)), 0
    for point in candidates[optics.lit(candidates, margin)]:
        room = 1.3 * (radii[:placed] + radii[placed]) + 1
        if (((places[:placed] - point) ** 2).sum(axis=1) > room**2).all():
            places[placed] = point
            placed += 1
            if placed == len(radii):
                return places
    raise InputError(
        f"Only {placed} beads fit in this virtual projector's picture. "
        "Lower virtual.bead_count or leave virtual.projector_size_px empty."
    )
