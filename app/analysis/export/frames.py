"""The kept frames as lossless PNG files, with all that an import needs to find the same firings."""

from pathlib import Path

import numpy as np

from ....calibration.rig.bead_files import write_beads
from ....drivers.footage.folder import TIMES_FILE
from ....protocols.files.yamlfiles import dump_yaml
from ...offline import sidecars
from ...offline.recorder import analysis_of
from ...progress import Progress
from ...session.format import encode_frame
from ...session.reader import Session
from ..annotations.texts import text_files
from .settings import ExportSettings
from .spreadsheets import write_table


def write_frames(
    session: Session, draft: Path, settings: ExportSettings, progress: Progress
) -> list[str]:
    every, names, damaged = session.protocol.recording.frame_every, [], 0
    for record in session.records():
        progress(record.cycle / len(session.cycles))
        if record.cycle % every:
            continue
        names.append("")
        damaged += not record.intact
        if record.frame is not None and record.intact:
            names[-1] = f"frame_{record.cycle:06d}.png"
            (draft / names[-1]).write_bytes(encode_frame(record.frame))
    cycles = every * np.arange(len(names))
    table = {"file": np.array(names, object), "time_s": session.times_s[cycles], "cycle": cycles}
    write_table(draft / TIMES_FILE, [table])
    beads = tuple(
        bead.replace(cell=cell, polarity=bead.polarity or "bright")
        for cell, bead in enumerate(session.beads)
    )
    write_beads(beads, draft / sidecars.BEADS_FILE)
    (draft / sidecars.ANALYSIS_FILE).write_text(dump_yaml(analysis_of(session)), encoding="utf-8")
    for name, text in text_files(session).items():
        (draft / name).write_text(text, encoding="utf-8")
    remarks = [f"Only one frame in {every} was kept."] if every > 1 else []
    return remarks + [f"{damaged} damaged frame(s) are left out."] * bool(damaged)
