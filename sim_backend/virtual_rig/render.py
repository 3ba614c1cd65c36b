"""What a camera sees of the virtual dish: transmitted light, blurred, vignetted and noisy."""

import math

import cv2
import numpy as np
from numba import njit

from ...calibration.rig.virtual import Effects
from ...drivers.interfaces import Mask
from ...protocols.arrays import Floats
from .dish import Dish
from .optics import Image

# The imaging light of 0.27 mW/cm² for 20 ms gives a background of about 170.
_GRAY_PER_MW_CM2_S = 170 / (0.27 * 0.02)
_BLUR_PX = 0.9
_BLEACHING_S = 6 * 3600.0
# A rig's own lamp looks as bright as the usual imaging light, in a colour that beads do not feel.
_LAMP_MW_CM2 = 0.27
# No filter is quite flat, so taking it out moves the picture: by this many pixels.
_FILTER_MOVES_PX = (1.8, -1.2)
# A camera's gamma curve is straight near black: below about this share of its range.
_TOE = 0.03


class Renderer:
    def __init__(self, dish: Dish) -> None:
        self._dish = dish
        self._rng = np.random.default_rng([dish.settings.seed, 2])
        # Looking at a mask now and then must not change the noise of a run's own pictures.
        self._mask_rng = np.random.default_rng([dish.settings.seed, 3])
        width, height = dish.optics.camera_size
        x = np.linspace(-1, 1, width, dtype=np.float32)
        y = np.linspace(-0.75, 0.75, height, dtype=np.float32)[:, None]
        self._vignette = 1 - 0.14 * (x * x + y * y)
        # Fresh noise would cost more than the rest of a frame; a random slice of a bank does not.
        noise = self._rng.standard_normal(width * height + 2**20, np.float32)
        self._noise = noise * dish.settings.noise + dish.effects.camera_black
        # The user has taken out the filter that keeps the projector's light from the camera.
        self.filter_out = False
        self._lit: list[tuple[Mask, tuple[object, ...], Image]] = []

    def expose(self, exposure_s: float, gain_db: float = 0.0) -> Mask:
        """Advance the dish through an exposure, and give its 8-bit frame."""
        dish = self._dish
        *earlier, (last_s, mask) = dish.advance_to(dish.time_s + exposure_s)
        image = self._illumination(mask) * np.float32(last_s)
        of_mask = not earlier and dish.settings.lamp_leak is None and mask.min() < mask.max()
        rng = self._mask_rng if of_mask else self._rng
        for span_s, mask in earlier:
            image += self._illumination(mask) * np.float32(span_s)
        fresh = math.exp(-dish.time_s / _BLEACHING_S)
        resting = 1 - (1 - dish.transmittance) * (0.8 + 0.2 * fresh)
        signal, peak = dish.chemistry.signal(dish.state), dish.chemistry.peak_signal
        passes = resting + dish.contrast * (0.5 + 0.5 * fresh) * signal / peak * dish.vigour()
        bubbles = np.array([(b.x, b.y, b.radius) for b in dish.bubbles], float).reshape(-1, 3)
        _shade(image, dish.positions(), dish.radii, passes, bubbles)
        lamp = (1 + dish.settings.flicker * rng.uniform(-1, 1)) * dish.lamp_swell()
        start = rng.integers(2**20)
        noise = self._noise[start : start + image.size].reshape(image.shape)
        scale = _GRAY_PER_MW_CM2_S * 10 ** (gain_db / 20) * lamp
        blurred = cv2.GaussianBlur(image, (5, 5), _BLUR_PX)
        signal_image, scale, offset = self._response(np.asarray(blurred, np.float32), scale)
        frame = cv2.addWeighted(signal_image, scale, noise, 1, offset, dtype=cv2.CV_8U)
        mirrored_s = dish.settings.mirrored_after_s
        if mirrored_s is not None and dish.time_s >= mirrored_s:
            frame = cv2.flip(frame, 1)
        return np.asarray(frame, np.uint8)

    def _response(self, image: Image, scale: float) -> tuple[Image, float, float]:
        """The lens and the sensor: an image, and the factor and offset that make it gray levels."""
        effects = self._dish.effects
        if self.filter_out:
            move = np.column_stack([np.eye(2), _FILTER_MOVES_PX])
            moved = cv2.warpAffine(image, move, image.shape[::-1], borderMode=cv2.BORDER_REPLICATE)
            image = np.asarray(moved, np.float32)
        veil = effects.glare * scale * cv2.mean(image)[0] if effects.glare else 0.0
        scale *= 1 - effects.glare
        if (gamma := effects.camera_gamma) == 1:
            return image, scale, veil
        share = image * np.float32(scale / 255) + np.float32(veil / 255 + _TOE)
        factor = _gamma_factor(gamma)
        return np.asarray(cv2.pow(share, gamma), np.float32), factor, -factor * _TOE**gamma

    def _illumination(self, mask: Mask) -> Image:
        """The last two are kept: a run goes back and forth between imaging light and mask."""
        optics, leak = self._dish.optics, self._dish.settings.lamp_leak
        state = (optics.shift_px, self.filter_out)
        for index, (known, known_state, light) in enumerate(self._lit):
            if known_state == state and np.array_equal(mask, known):
                self._lit.insert(0, self._lit.pop(index))
                return light
        light = optics.illumination(mask)
        if leak is not None:
            light = light * np.float32(1 if self.filter_out else leak) + np.float32(_LAMP_MW_CM2)
        self._lit = [(mask, state, np.asarray(light * self._vignette, np.float32)), *self._lit[:1]]
        return self._lit[0][2]


def sensor_gray(light: Floats, effects: Effects) -> Floats:
    """The gray levels for light that a linear camera with no black level would show as this."""
    gamma = effects.camera_gamma
    above_black = _gamma_factor(gamma) * ((light / 255 + _TOE) ** gamma - _TOE**gamma)
    return np.asarray(effects.camera_black + above_black)


def _gamma_factor(gamma: float) -> float:
    return float(255 / ((1 + _TOE) ** gamma - _TOE**gamma))


@njit(cache=True)
def _shade(image: Image, centres: Floats, radii: Floats, passes: Floats, bubbles: Floats) -> None:
    """Multiply in the beads, darker at the rim, then the bubbles: dark rings with a bright eye."""
    height, width = image.shape
    for index in range(len(radii) + len(bubbles)):
        if index < len(radii):
            x, y, radius = centres[index, 0], centres[index, 1], radii[index]
        else:
            x, y, radius = bubbles[index - len(radii)]
        for row in range(max(0, int(y - radius) - 1), min(height, int(y + radius) + 3)):
            for column in range(max(0, int(x - radius) - 1), min(width, int(x + radius) + 3)):
                distance = math.sqrt((column - x) ** 2 + (row - y) ** 2)
                cover = min(1.0, radius + 0.5 - distance)
                if cover > 0:
                    r = min(1.0, distance / radius)
                    if index < len(radii):
                        share = passes[index] * (1 - 0.25 * r**4)
                    else:
                        share = 0.15 + 1.45 * math.exp(-((r / 0.55) ** 4))
                    image[row, column] *= 1 + cover * (share - 1)
