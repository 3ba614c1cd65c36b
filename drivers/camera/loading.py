"""A camera's class, from its name in `CAMERAS` or in an entry point."""

import logging
import pkgutil
from collections.abc import Sequence
from typing import Any

from ..interfaces import CameraSource, DeviceError


def load_driver(target: str) -> Any:
    """`target` is 'module:Class'."""
    try:
        return pkgutil.resolve_name(target)
    except (Exception, SystemExit) as error:
        logging.getLogger(__name__).exception("Loading %s", target)
        raise DeviceError(
            f"The camera driver {target} cannot be loaded ({error!r}). Install its package again, "
            "with the libraries that it needs."
        ) from None


def sources_of(target: str, producers: Sequence[str]) -> list[CameraSource] | None:
    """Where this driver would look for cameras; None if it cannot list them."""
    driver = load_driver(target)
    return list(driver.sources(producers)) if hasattr(driver, "sources") else None
