"""Pixels as a camera sends them, written a bit at a time from the standards' wording."""

import numpy as np


def pack(pixels, name, padding=0):
    bits = int("".join(filter(str.isdigit, name)))
    rows = pixels if padding else pixels.reshape(1, -1)
    data = b"".join(_row(row.tolist(), name, bits) + b"\xee" * padding for row in rows)
    return np.frombuffer(data, np.uint8)


def _row(values, name, bits):
    if name.endswith("Packed"):
        # The high eight bits of each of two pixels, with their low bits in the byte between.
        low, data = bits - 8, []
        for a, b in zip(values[::2], [*values[1::2], 0], strict=False):
            data += [a // 2**low, a % 2**low + 16 * (b % 2**low), b // 2**low]
        return bytes(data[: -(-3 * len(values) // 2)])
    stored = bits if name.endswith("p") or bits == 8 else 16
    stream = [value >> bit & 1 for value in values for bit in range(stored)]
    return np.packbits(stream, bitorder="little").tobytes()


def mosaic(colour, name, shape):
    """An even colour, given as {"R": …, "G": …, "B": …}."""
    dtype = np.uint8 if name.endswith("8") else "<u2"
    if not name.startswith("Bayer"):
        return np.tile([colour.get(c, 255) for c in name.rstrip("0123456789")], shape).astype(dtype)
    # The name gives the first two pixels of the first row.
    cell = {"RG": "RGGB", "GR": "GRBG", "GB": "GBRG", "BG": "BGGR"}[name[5:7]]
    block = np.reshape([colour[c] for c in cell], (2, 2))
    return np.tile(block, (shape[0] // 2, shape[1] // 2)).astype(dtype)
