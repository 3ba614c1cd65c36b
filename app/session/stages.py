"""The versions of the code that makes a session, which say what can be recomputed later."""

import platform
from enum import StrEnum

from ...protocols import control, detection
from ...protocols.control.rule import CONTROL_VERSION
from ...protocols.source_version import source_version
from .format import FORMAT_VERSION, Kind

# Of every stage of a session in format 1, which recorded none.
FIRST_VERSION = "1"


class Stage(StrEnum):
    FORMAT = "format"
    PHOTOMETRY = "photometry"
    DETECTION = "detection"
    CONTROL = "control"
    MASK = "mask"
    SIMULATION = "simulation"


def current_versions(kind: Kind) -> dict[str, str]:
    """The version of each stage that a session of this kind would be made by today.

    Photometry, control and mask follow short specifications, and have numbers. The detector and
    the models turn the last digit of a sum into another firing, so their versions are a hash of
    their source, with the processor that it is compiled for.
    """
    versions: dict[str, str] = {Stage.FORMAT: str(FORMAT_VERSION)}
    if kind == Kind.SIMULATION:
        from ...sim_backend import models

        # Rules that read gray levels are simulated with the live controller and detector.
        source = source_version(models, control, detection)
        return versions | {Stage.SIMULATION: f"{source} on {_processor()}"}
    from ...calibration.imaging.photometer import PHOTOMETRY_VERSION
    from ...calibration.projection.mask import MASK_VERSION

    versions[Stage.PHOTOMETRY] = PHOTOMETRY_VERSION
    versions[Stage.DETECTION] = f"{source_version(detection)} on {_processor()}"
    if kind in (Kind.LIVE, Kind.VIRTUAL):
        versions |= {Stage.CONTROL: CONTROL_VERSION, Stage.MASK: MASK_VERSION}
    return versions


def _processor() -> str:
    import numba
    from llvmlite.binding import get_host_cpu_name

    name = getattr(numba.config, "CPU_NAME", None) or get_host_cpu_name()
    return f"{platform.system()} {name}, numba {numba.__version__}"
