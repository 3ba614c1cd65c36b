"""The projector's mask, and what it and the camera's panel both draw with."""

import numpy as np

from ....calibration.projection.mask import MaskPainter
from ....calibration.rig.rig import Bead, Rig
from ....protocols.arrays import Floats
from ....protocols.errors import InputError
from ....protocols.rules import LightSettings
from ...analysis.overview import coupled_by_light
from ...loop.checks.record import correction_at
from ...session.cycle_view import CycleView
from ...session.reader import Session
from ..widgets.image_view import ImageView


class Masks:
    """Paints a session's masks again. `ended` is the session whose run has just ended here."""

    def __init__(self) -> None:
        self.ended: Session | None = None
        self._made_for: tuple[Session, LightSettings] | None = None
        self._painter: MaskPainter | None = None

    def painter(self, view: CycleView) -> MaskPainter | None:
        session, light = view.session, view.protocol.light
        if self._made_for != (session, light):
            self._made_for = session, light
            self._painter = painter_for(session.rig, session.beads, light)
        return self._painter if view.sample.levels is not None else None

    def is_safe(self, view: CycleView) -> bool:
        """Whether the view is of the present, in which the run is over."""
        return view.session is self.ended and view.cycle == len(view.session.cycles) - 1


class MaskPanel(ImageView):
    def __init__(self, masks: Masks) -> None:
        super().__init__()
        self.set_labels(title="Mask")
        self._masks = masks

    def show_cycle(self, view: CycleView) -> None:
        session, sample, painter = view.session, view.sample, self._masks.painter(view)
        if painter and self._masks.is_safe(view):
            self.set_labels(title="Mask: the safe light, since the end")
            self.set_image(painter.safe, 255)
        elif painter and sample.levels is not None:
            self.set_labels(title="Mask")
            correction_px = correction_at(session, view.cycle)
            self.set_image(painter.paint(sample.levels, sample.positions, correction_px), 255)
        elif np.isfinite(sample.light_mw_cm2).all():
            self.set_labels(title=f"Light on each {unit_name(session)}")
            self.set_image(splat(session, sample.light_mw_cm2), view.protocol.light.high_mw_cm2)
        else:
            self.set_labels(title="No light was recorded")
            self.set_image(None)

    def show_rig(self, rig: Rig, light: LightSettings) -> None:
        """Before a run."""
        painter = painter_for(rig, (), light)
        self.set_labels(title="Mask: this rig's safe light" if painter else "Mask: not calibrated")
        self.set_image(painter.safe if painter else None, 255)


def unit_name(session: Session) -> str:
    """What the network is made of."""
    return "bead" if coupled_by_light(session) else "node"


def painter_for(
    rig: Rig | None, beads: tuple[Bead, ...], light: LightSettings
) -> MaskPainter | None:
    """None if the rig cannot show a mask."""
    try:
        return MaskPainter(rig, beads, light) if rig else None
    except InputError:
        return None


def splat(session: Session, values: Floats) -> Floats:
    """A picture with one pixel for each bead, at its place in the network's layout."""
    positions = session.network.positions - session.network.positions.min(axis=0)
    if not np.array_equal(positions, np.rint(positions)):
        positions = positions * 3 * np.sqrt(len(positions)) / max(positions.max(), 1e-9)
    column, row = np.rint(positions).astype(int).T
    picture = np.zeros((row.max() + 1, column.max() + 1))
    picture[row, column] = np.nan_to_num(values)
    return picture
