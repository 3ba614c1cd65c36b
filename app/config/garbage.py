"""How often Python looks for garbage in a process of ours."""

import atexit
import gc

# New objects between two collections. Python's own number is below 3000.
_BETWEEN_COLLECTIONS = 20_000


def collect_less_often() -> None:
    """Saves a quarter of a short command's time, which goes into walking the loaded libraries."""
    gc.set_threshold(_BETWEEN_COLLECTIONS)
    # Nothing of ours relies on the last collection: files and devices are closed by then.
    atexit.register(gc.freeze)
