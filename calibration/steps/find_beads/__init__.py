"""Finding beads in a picture, with no parameters or from one example."""

from .example import find_like
from .finder import Findings, find_beads, search, snap

__all__ = ["Findings", "find_beads", "find_like", "search", "snap"]
