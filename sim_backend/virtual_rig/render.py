"""What a camera sees of the virtual dish: transmitted light, blurred, vignetted and noisy."""

import math

import cv2
import numpy as np
from numba import njit

from ...drivers.interfaces import Mask
from ...protocols.arrays import Floats
from .dish import Dish
from .optics import Image

# The imaging light of 0.27 mW/cm² for 20 ms gives a background of about 170.
_GRAY_PER_MW_CM2_S = 170 / (0.27 * 0.02)
_DARK_GRAY = 2.0
_BLUR_PX = 0.9
_BLEACHING_S = 6 * 3600.0


class Renderer:
    def __init__(self, dish: Dish) -> None:
        self._dish = dish
        self._rng = np.random.default_rng([dish.settings.seed, 2])
        width, height = dish.optics.camera_size
        x = np.linspace(-1, 1, width, dtype=np.float32)
        y = np.linspace(-0.75, 0.75, height, dtype=np.float32)[:, None]
        self._vignette = 1 - 0.14 * (x * x + y * y)
        # Fresh noise would cost more than the rest of a frame; a random slice of a bank does not.
        noise = self._rng.standard_normal(width * height + 2**20, np.float32)
        self._noise = noise * dish.settings.noise + _DARK_GRAY
        self._lit: tuple[Mask, Image] | None = None

    def expose(self, exposure_s: float, gain_db: float = 0.0) -> Mask:
        """Advance the dish through an exposure, and give its 8-bit frame."""
        dish = self._dish
        *earlier, (last_s, mask) = dish.advance_to(dish.time_s + exposure_s)
        image = self._illumination(mask) * np.float32(last_s)
        for span_s, mask in earlier:
            image += self._illumination(mask) * np.float32(span_s)
        fresh = math.exp(-dish.time_s / _BLEACHING_S)
        resting = 1 - (1 - dish.transmittance) * (0.8 + 0.2 * fresh)
        signal, peak = dish.chemistry.signal(dish.state), dish.chemistry.peak_signal
        passes = resting + dish.contrast * (0.5 + 0.5 * fresh) * signal / peak
        bubbles = np.array([(b.x, b.y, b.radius) for b in dish.bubbles], float).reshape(-1, 3)
        _shade(image, dish.positions(), dish.radii, passes, bubbles)
        lamp = (1 + dish.settings.flicker * self._rng.uniform(-1, 1)) * dish.lamp_swell()
        start = self._rng.integers(2**20)
        noise = self._noise[start : start + image.size].reshape(image.shape)
        scale = _GRAY_PER_MW_CM2_S * 10 ** (gain_db / 20) * lamp
        blurred = cv2.GaussianBlur(image, (5, 5), _BLUR_PX)
        return np.asarray(cv2.addWeighted(blurred, scale, noise, 1, 0, dtype=cv2.CV_8U), np.uint8)

    def _illumination(self, mask: Mask) -> Image:
        if self._lit is None or not np.array_equal(mask, self._lit[0]):
            light = self._dish.optics.illumination(mask) * self._vignette
            self._lit = (mask, np.asarray(light, np.float32))
        return self._lit[1]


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
