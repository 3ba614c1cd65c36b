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
from bzloop.calibration.steps.find_beads import find_beads, search
from bzloop.sim_backend.virtual_rig.dish import Dish
from bzloop.sim_backend.virtual_rig.render import Renderer

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from support.pictures import KINDS, centre_errors, packed_beads, tally, tiny_beads, touching_pairs

Case = tuple[np.ndarray, np.ndarray]
EXPOSURE_S = 0.0025
LARGE = (1920, 2560)


def virtual_rig(rng: np.random.Generator, count: int = 49) -> Case:
    seed = int(rng.integers(10**6))
    settings = VirtualSettings(seed=seed, bead_count=count, polarity=("bright", "dark")[seed % 2])
    dish = Dish(settings)
    return np.column_stack([dish.positions(), dish.radii]), Renderer(dish).expose(EXPOSURE_S)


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


def touching(rng: np.random.Generator, pictures: int, pairs: int = 15) -> None:
    """How often the user is told of tiny beads that touch, and how often wrongly."""
    merged = told = wrongly = 0
    for _ in range(pictures):
        beads, image = touching_pairs(rng, pairs)
        findings = search(image)
        unmarked = centre_errors(beads, findings.beads) > 1
        middles = ((beads[:pairs] + beads[-pairs:]) / 2)[unmarked[:pairs] | unmarked[-pairs:]]
        merged += len(middles)
        told += int((centre_errors(middles, findings.touching) < 2).sum())
        wrongly += len(search(tiny_beads(rng)[1]).touching)
    print(f"Of {pictures * pairs} touching pairs, {merged} merged, and {told} of those were named.")
    print(f"In {pictures} pictures of tiny beads that do not touch, {wrongly} places were named.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pictures", type=int, default=60, help="of each kind")
    parser.add_argument("--large", type=int, default=3, help="of each kind at 5 megapixels")
    parser.add_argument("--seed", type=int, default=1000)
    options = parser.parse_args()
    cv2.setNumThreads(1)
    rng = np.random.default_rng(options.seed)
    print("| Kind | Pictures | Beads | Found | Extra | CPU s | OpenCV: found | Extra | CPU s |")
    print("|---" * 9 + "|")
    for name, make in {**KINDS, "virtual rig": virtual_rig}.items():
        compare(name, [make(rng) for _ in range(options.pictures)])
    large: dict[str, Callable[[], Case]] = {
        "virtual rig": lambda: virtual_rig(rng, 2500),
        "tiny": lambda: tiny_beads(rng, LARGE, 9000),
        "packed": lambda: packed_beads(rng, LARGE, 20),
        "packed, small": lambda: packed_beads(rng, LARGE, 12),
    }
    for name, draw in large.items():
        compare(f"{name}, 5 megapixels", [draw() for _ in range(options.large)])
    touching(rng, options.pictures)


if __name__ == "__main__":
    main()
