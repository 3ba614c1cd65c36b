import shutil
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile

from bzloop.app.analysis.export.formats import export
from bzloop.app.analysis.export.settings import ExportSettings
from bzloop.app.offline.importing import ImportSettings, import_footage
from bzloop.app.session.reader import Session
from bzloop.app.session.verify import verify
from bzloop.calibration.rig.rig import Bead
from bzloop.protocols.errors import InputError
from support import footage
from support.footage import BEADS, assert_known_firings, frames, write_folder, write_video
from support.sessions import assert_cancels_cleanly


@pytest.fixture
def folder(tmp_path):
    return write_folder(tmp_path / "my frames", frames())


def imported(source, beads=BEADS, **settings):
    done = import_footage(source, source.parent / "new.bzs", beads, ImportSettings(**settings))
    return Session(done.path), " ".join(done.remarks)


def test_the_demo_exported_as_frames_and_imported_gives_the_same_firings(demo_session, tmp_path):
    export(demo_session, ExportSettings(kind="frames"), tmp_path / "frames")
    session, _ = imported(tmp_path / "frames", beads=None)
    assert len(demo_session.firings) > 50
    assert np.array_equal(session.firings, demo_session.firings)
    assert np.array_equal(session.gray(), demo_session.gray(), equal_nan=True)
    assert np.array_equal(session.frame(77), demo_session.frame(77))


@pytest.mark.parametrize(("name", "codec"), [("a.avi", "MJPG"), ("a.mp4", "mp4v")])
def test_a_video_needs_no_options(tmp_path, name, codec):
    session, _ = imported(write_video(tmp_path / name, frames(), codec, rate=1), beads=None)
    assert np.array_equal(session.times_s, np.arange(footage.COUNT))
    assert_known_firings(session, period_s=1)
    verdict = verify(session)
    assert (verdict.frames, verdict.mismatches) == (footage.COUNT, 0)


def test_a_deep_stack_that_fires_dark_keeps_its_bits_and_finds_its_polarity(tmp_path):
    stack = np.array(list(frames(sign=-1, depth=np.uint16)))
    tifffile.imwrite(tmp_path / "a.tif", stack)
    session, remarks = imported(tmp_path / "a.tif", beads=None)
    assert_known_firings(session)
    assert np.array_equal(session.frame(-1), stack[-1])
    assert "look dark" in remarks
    assert "taken to be 2 s apart" in remarks
    assert np.isnan(session.light()).all()
    assert not session.has_light


def test_a_period_and_thinning_set_the_times(tmp_path):
    video = write_video(tmp_path / "a.avi", frames(), rate=30)
    session, remarks = imported(video, period_s=5, every=2)
    assert np.array_equal(session.times_s, np.arange(0, 450, 10))
    assert "one frame in 2" in remarks


def test_a_damaged_frame_stops_the_import_or_becomes_a_recorded_gap(folder):
    (folder / "frame8.png").write_bytes(b"\x89PNG")
    with pytest.raises(InputError, match=r"frame8\.png.*--skip-damaged"):
        imported(folder)
    assert list(folder.parent.iterdir()) == [folder]
    session, remarks = imported(folder, skip_damaged=True)
    assert np.flatnonzero(session.cycles["gap"]).tolist() == [8]
    assert [event.cycle for event in session.events if event.kind == "fault"] == [8]
    assert "frame8.png" in remarks
    assert_known_firings(session)
    assert verify(session).mismatches == 0


def test_a_list_of_times_is_followed_and_must_name_every_frame(folder):
    rows = [f"frame{n}.png;{n},5" for n in range(footage.COUNT)]
    rows.insert(4, ";3,75")
    (folder / "frames.csv").write_text("\n".join(["File;Time (s)", *rows]), encoding="utf-16")
    session, _ = imported(folder)
    assert session.times_s[2:6].tolist() == [2.5, 3.5, 3.75, 4.5]
    assert np.flatnonzero(session.cycles["gap"]).tolist() == [4]
    session.path.unlink()
    (folder / "frame89.png").unlink()
    with pytest.raises(InputError, match=r"frame89\.png, which is missing"):
        imported(folder)


def test_what_cannot_work_is_refused_with_its_remedy(folder, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="outside the picture"):
        imported(folder, beads=(Bead(x=500, y=5, radius=4),))
    blank = write_folder(tmp_path / "blank", np.full((3, 60, 60), 90, np.uint8))
    with pytest.raises(InputError, match="No bead was found"):
        imported(blank, beads=None)
    tifffile.imwrite(tmp_path / "one.tif", next(frames()))
    with pytest.raises(InputError, match="a trace needs more"):
        imported(tmp_path / "one.tif")
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10_000))
        with pytest.raises(InputError, match="Choose another disk"):
            imported(folder)
    (tmp_path / "new.bzs").write_text("precious")
    with pytest.raises(InputError, match="never overwritten"):
        imported(folder)


def test_cancelling_leaves_nothing(folder, tmp_path):
    def work(progress):
        import_footage(folder, tmp_path / "new.bzs", BEADS, progress=progress)

    assert_cancels_cleanly(tmp_path, work, after=0.6)


def test_real_frames_import_with_their_five_particles(real_data, tmp_path):
    done = import_footage(real_data / "brightfield", tmp_path / "real.bzs")
    assert Session(done.path).gray().shape == (10, 5)


def test_a_chosen_position_is_imported_at_its_own_time_stamps(tmp_path):
    stack, times_s = np.array(list(frames())), 5 * np.arange(footage.COUNT)
    metadata = {"axes": "TYX", "Plane": {"DeltaT": (times_s + 0.25).tolist()}}
    with tifffile.TiffWriter(path := tmp_path / "a.ome.tif") as writer:
        writer.write(stack[::-1], metadata={"axes": "TYX"})
        writer.write(stack, metadata=metadata)
    session, remarks = imported(path, series={"position": "Image1"})
    assert np.array_equal(session.times_s, times_s)
    assert_known_firings(session, period_s=5)
    assert "5 s apart, by the time stamps in the OME metadata" in remarks
