"""Folders that are not fit to record to."""

import errno
import os
from pathlib import Path, PurePosixPath, PureWindowsPath
from types import SimpleNamespace

import psutil
import pytest

from bzloop.app.config.storage import network_share, require_writable, storage_warning, sync_service
from bzloop.protocols.errors import InputError


@pytest.fixture(autouse=True)
def _mounts(monkeypatch):
    table = [
        ("/dev/sda1", "/", "ext4", "rw"),
        ("files:/home", "/home", "nfs4", "rw"),
        ("/dev/sdb1", "/home/scratch", "ext4", "rw"),
        ("auto.lab", "/mnt/lab", "autofs", "rw"),
        ("//files/lab", "/mnt/lab", "cifs", "rw"),
        ("C:\\", "C:\\", "NTFS", "rw,fixed"),
        ("Z:\\", "Z:\\", "NTFS", "rw,remote"),
    ]
    keys = ("device", "mountpoint", "fstype", "opts")
    mounts = [SimpleNamespace(**dict(zip(keys, row, strict=True))) for row in table]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounts)


def pure(text):
    return (PurePosixPath if text.startswith("/") else PureWindowsPath)(text)


@pytest.mark.parametrize(
    ("path", "service"),
    [
        (r"C:\Users\lab\OneDrive - University\Dokumente\bzloop", "OneDrive"),
        (r"D:\Moved\bzloop", "OneDrive"),
        (r"C:\Users\lab\Dropbox (Group)\data", "Dropbox"),
        (r"G:\My Drive\data", "Google Drive"),
        ("/Users/lab/Library/Mobile Documents/com~apple~CloudDocs/data", "iCloud"),
        ("/Users/lab/Library/CloudStorage/GoogleDrive-lab/data", "Google Drive"),
        (r"C:\Users\lab\Documents\bzloop", None),
        (r"C:\data\not-onedrive\dropboxes", None),
    ],
)
def test_a_synchronised_folder_is_known_by_its_name(path, service, monkeypatch):
    monkeypatch.setenv("OneDriveCommercial", r"d:\moved")
    assert sync_service(pure(path)) == service


@pytest.mark.parametrize(
    ("path", "share"),
    [
        (r"\\files\lab\data", r"\\files\lab"),
        (r"\\?\UNC\files\lab\data", r"\\files\lab"),
        (r"z:\data", "the mapped drive Z:\\"),
        ("/home/lab/data", "files:/home, nfs4"),
        ("/mnt/lab/data", "//files/lab, cifs"),
        (r"C:\data", None),
        (r"\\?\C:\data", None),
        ("/home/scratch/data", None),
        ("/homework", None),
    ],
)
def test_a_share_is_known_by_its_path_or_its_mount(path, share):
    assert network_share(pure(path)) == share


def test_a_link_into_a_renamed_synchronised_folder_is_warned_of(tmp_path):
    (tmp_path / "group" / ".dropbox.cache").mkdir(parents=True)
    (tmp_path / "link").symlink_to(tmp_path / "group")
    assert "synchronised by Dropbox" in storage_warning(tmp_path / "link" / "new")
    assert storage_warning(tmp_path / "local") is None


def test_a_trial_write_leaves_nothing_and_finds_what_permissions_hide(tmp_path, monkeypatch):
    assert require_writable(tmp_path / "not" / "yet") == tmp_path
    with pytest.raises(InputError, match="Cannot record to"):
        require_writable(Path(__file__) / "below a file")

    def refuse(descriptor):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(os, "fsync", refuse)
    with pytest.raises(InputError, match="quota"):
        require_writable(tmp_path)
    assert list(tmp_path.iterdir()) == []
