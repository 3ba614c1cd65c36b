"""What a list shows of one session."""

import json
import logging
from pathlib import Path
from typing import Any

from ...protocols.errors import InputError
from ..analysis.annotations.texts import notes, sample_line
from ..analysis.overview import span_s
from ..session.reader import Session
from .thumbnail import packed_raster

log = logging.getLogger(__name__)


def full_summary(session: Session) -> dict[str, Any]:
    """What `bzloop info --json` prints."""
    summary = session.summary()
    if session.protocol.steering.enabled and session.rig:
        from ..analysis.steered import Steered

        summary["steering"] = Steered(session).stages()
    if session.protocol.rule.kind == "phase_response":
        from ..analysis.oscillators.phase_response import phase_response

        if response := phase_response(session):
            summary["phase_response"] = response.as_data()
    return summary


def read_entry(path: Path) -> dict[str, Any]:
    """Plain data for the cache. It is `settled` if it holds until the file changes."""
    try:
        session = Session(path)
        return {
            "summary": json.loads(json.dumps(full_summary(session), default=lambda v: v.tolist())),
            "length_s": span_s(session)[1],
            "sample": sample_line(session),
            "notes": notes(session),
            "raster": packed_raster(session),
            "settled": session.ended is not None,
        }
    except (InputError, OSError) as error:
        # A file that is busy, or on a drive that has gone, may be readable next time.
        passing = isinstance(error, OSError) or str(error).startswith(("Cannot", "There is no"))
        return {"problem": str(error), "settled": not passing}
    except Exception as error:
        log.exception("Cannot list %s", path)
        return {"problem": f"{path} cannot be read ({error!r}).", "settled": False}
