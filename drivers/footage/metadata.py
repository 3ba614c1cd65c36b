"""What OME, Micro-Manager and ImageJ say of a TIFF's pages: position, channel, slice and time."""

import math
from collections.abc import Sequence

import tifffile

from .micro_manager import describe_stack
from .ome import describe_ome
from .planes import Plane, indices, seconds

_IMAGEJ_COUNTS = {"T": "frames", "Z": "slices", "C": "channels"}
_LETTERS = {"C": "channel", "Z": "slice", "P": "position", "R": "position", "M": "position"}


def describe(
    tiff: tifffile.TiffFile, pages: list[int], planes: list[Plane], remarks: list[str]
) -> None:
    """Fill in what the file says of its `planes`, the first of which are its listed `pages`."""
    if describe_stack(tiff, pages, planes, remarks):
        return
    if tiff.is_ome and describe_ome(tiff.pages.first.description, pages, planes, remarks):
        return
    if imagej := tiff.imagej_metadata:
        # `order` names the fastest axis first.
        axes = str(imagej.get("order")).upper()[::-1]
        axes = axes if sorted(axes) == sorted(_IMAGEJ_COUNTS) else "TZC"
        _regular(planes, axes, [int(imagej.get(_IMAGEJ_COUNTS[axis], 1)) for axis in axes])
        period_s = seconds(imagej.get("finterval"), imagej.get("tunit", "s"), remarks)
        for plane in planes:
            plane.period_s, plane.clock = period_s, "ImageJ's metadata"
    elif tiff.is_shaped and (shaped := tiff.shaped_metadata):
        shape = shaped[0].get("shape", ())
        sizes = list(shape[: max(0, len(shape) - tiff.pages.first.ndim)])
        if sum(size > 1 for size in sizes) > 1 and math.prod(sizes) == len(planes):
            axes = str(shaped[0].get("axes", ""))[: len(sizes)].upper()
            if len(set(axes) & {"T", *_LETTERS}) != len(sizes):
                axes = {2: "TC", 3: "TZC"}.get(len(sizes), "PTZC")
                words = ", ".join(_LETTERS.get(axis, "time") for axis in axes)
                remarks.append(f"The stack does not name its axes. They are taken to be {words}.")
            _regular(planes, axes, sizes)


def _regular(planes: list[Plane], axes: str, sizes: Sequence[int]) -> None:
    several = [axis for axis, size in zip(axes, sizes, strict=True) if size > 1 and axis != "T"]
    for plane in planes if several else ():
        at = indices(plane.page, axes, sizes)
        plane.labels = {_LETTERS[axis]: str(at[axis] + 1) for axis in several}
