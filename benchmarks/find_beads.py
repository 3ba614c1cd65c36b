"""Finding beads in generated pictures, beside OpenCV's blob detector.

python benchmarks/find_beads.py
"""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np

from bzloop.calibration.rig.virtual import VirtualSettings
from bzloop.calibration.steps.find_beads import find_beads
from bzloop.sim_backend.virtual_rig.dish import Dish
from bzloop.sim_backend.virtual_rig.render import Renderer

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.pictures import KINDS, tally

Case = tuple[np.ndarray, np.ndarray]
EXPOSURE_S = 0.0025


def virtual_rig(rng: np.random.Generator, count: int = 49) -> Case:
    seed = int(rng.integers(10**6))
    settings = VirtualSettings(seed=seed, bead_count=count, polarity=("bright", "dark")[seed % 2])
    dish = Dish(settings)
    return np.column_stack([dish.positions(), dish.radii]), Renderer(dish).expose(EXPOSURE_S)


def tiled(kind: str, rng: np.random.Generator) -> Case:
    """A small picture mirrored out to 5 megapixels. It is only timed: the seams cut beads."""
    image = KINDS[kind](rng)[1]
    more = [(0, side - own) for side, own in zip((1920, 2560), image.shape, strict=True)]
    return np.empty((0, 3)), np.pad(image, more, mode="symmetric")


def blobs(image: np.ndarray, beads: np.ndarray) -> np.ndarray:
    """OpenCV's blob detector, told the polarity and the range of sizes, which bzloop is not."""
    options = cv2.SimpleBlobDetector.Params()
    radii, places = beads[:, 2], np.clip(beads[:, 1::-1], 0, np.array(image.shape) - 1).astype(int)
    options.blobColor = 255 * int(np.median(image[tuple(places.T)]) > image.mean())
    options.filterByConvexity = False
    options.minArea, options.maxArea = 0.8 * radii.min() ** 2, 6 * radii.max() ** 2
    options.minDistBetweenBlobs, options.minThreshold = radii.min(), 50
    gray = cv2.normalize(image, image.copy(), 0, 255, cv2.NORM_MINMAX).astype(np.uint8)
    points = cv2.SimpleBlobDetector.create(options).detect(gray)
    return np.array([point.pt for point in points]).reshape(-1, 2)


def compare(name: str, cases: list[Case]) -> None:
    cells = []
    finders: list[Callable[..., np.ndarray]] = [lambda image, _: find_beads(image), blobs]
    for finder in finders:
        counts, spent_s = np.zeros(3, int), 0.0
        for beads, image in cases:
            start_s = time.process_time()
            found = finder(image, beads)
            spent_s += time.process_time() - start_s
            counts += tally(beads, found, image.shape)
        cells += [f"{counts[1] / counts[0]:.2%}", counts[2], f"{spent_s / len(cases):.2f}"]
    print("|", " | ".join(map(str, [name, len(cases), counts[0], *cells])), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pictures", type=int, default=60, help="of each kind")
    parser.add_argument("--seed", type=int, default=1000)
    options = parser.parse_args()
    cv2.setNumThreads(1)
    rng = np.random.default_rng(options.seed)
    print("| Kind | Pictures | Beads | Found | Extra | CPU s | OpenCV: found | Extra | CPU s |")
    print("|---" * 9 + "|")
    for name, make in {**KINDS, "virtual rig": virtual_rig}.items():
        compare(name, [make(rng) for _ in range(options.pictures)])
    compare("virtual rig, 5 megapixels", [virtual_rig(rng, 2500)])
    for kind in KINDS:
        image, start_s = tiled(kind, rng)[1], time.process_time()
        count = len(find_beads(image))
        print(f"{kind}, 5 megapixels: {count} marks in {time.process_time() - start_s:.2f} CPU s")


if __name__ == "__main__":
    main()
