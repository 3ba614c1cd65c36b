"""Whether a folder is fit to record to: it can be written, and no other program moves its files."""

import contextlib
import os
import re
import secrets
from pathlib import Path, PurePath

import psutil

from ...protocols.errors import InputError

# The folders that each service makes, as in "OneDrive - University" or "Dropbox (Lab)".
_SYNCED_NAMES = {
    "OneDrive": r"OneDrive( ?- ?.+)?",
    "Dropbox": r"Dropbox( \(.+\)|-.+)?|.+ Dropbox",
    "iCloud": r"iCloud ?Drive|Mobile Documents",
    "Google Drive": r"Google ?Drive(-.+)?|My Drive|Shared drives",
    "Box": r"Box Sync|Box-Box",
    "Nextcloud": r"Nextcloud\d*",
    "ownCloud": r"ownCloud\d*|sciebo",
    "Seafile": r"Seafile|SeaDrive|seadrive_root",
    "Synology Drive": r"SynologyDrive",
    "a cloud service": r"CloudStorage",
}
# What a service leaves at the top of its folder, whatever that is called. Not ".dropbox": the
# home folder has one too, for settings.
_SYNCED_MARKS = {
    ".dropbox.cache": "Dropbox",
    ".stfolder": "Syncthing",
    ".tmp.drivedownload": "Google Drive",
    ".tmp.driveupload": "Google Drive",
    ".shortcut-targets-by-id": "Google Drive",
    ".nextcloudsync.log": "Nextcloud",
    ".owncloudsync.log": "ownCloud",
}
_ONEDRIVE_VARIABLES = ("OneDrive", "OneDriveCommercial", "OneDriveConsumer")
_NETWORK_SYSTEMS = re.compile(
    r"nfs\d?|cifs|smb\w*|afpfs|afs|9p|ceph|lustre|gpfs|beegfs|glusterfs|davfs|webdav"
    r"|sshfs|rclone|gvfsd-fuse|vboxsf"
)


def require_writable(folder: Path) -> Path:
    """Write a small file and remove it: `os.access` knows nothing of Windows permissions.

    A folder that does not exist yet is not made. Returns the nearest one that does exist.
    Raises InputError.
    """
    try:
        existing = folder.absolute()
        while not existing.exists() and existing != existing.parent:
            existing = existing.parent
        trial = existing / f".bzloop-{secrets.token_hex(4)}.part"
        try:
            with trial.open("xb") as file:
                file.write(b"bzloop")
                file.flush()
                os.fsync(file.fileno())
        finally:
            with contextlib.suppress(OSError):
                trial.unlink()
    except OSError as error:
        raise InputError(
            f"Cannot record to {folder} ({error.strerror or error}). Choose a folder you can "
            "write to."
        ) from None
    return existing


def storage_warning(folder: Path) -> str | None:
    """Why a session that is being recorded is not safe in `folder`; None if we see no reason."""
    # Resolving follows links, and on Windows turns a mapped drive into its \\server\share.
    try:
        real = folder.resolve()
    except (OSError, RuntimeError):
        real = folder.absolute()
    if service := sync_service(real):
        cause = f"is synchronised by {service}, which can lock or copy a session as it is written"
    elif share := network_share(real):
        cause = f"is on a network share ({share}), where a lost connection can damage a session"
    else:
        return None
    return (
        f"{folder} {cause}. Record to a local folder (give --out, or set BZLOOP_HOME), and copy "
        "the session afterwards."
    )


def sync_service(folder: PurePath) -> str | None:
    """The service that synchronises this absolute path, judged by names and marker files."""
    for variable in _ONEDRIVE_VARIABLES:
        if (root := os.environ.get(variable)) and folder.is_relative_to(root):
            return "OneDrive"
    for service, pattern in _SYNCED_NAMES.items():
        if any(re.fullmatch(pattern, part, re.IGNORECASE) for part in folder.parts):
            return service
    for parent in (folder, *folder.parents):
        for mark, service in _SYNCED_MARKS.items():
            if os.path.lexists(parent / mark):
                return service
        # With "Desktop & Documents" on, macOS leaves them in place and links to them from iCloud.
        icloud = parent.parent / "Library/Mobile Documents/com~apple~CloudDocs" / parent.name
        if parent.name in ("Documents", "Desktop") and os.path.islink(icloud):  # noqa: PTH114
            return "iCloud"
    return None


def network_share(folder: PurePath) -> str | None:
    """The share that holds this absolute path: a UNC path, a mapped drive or a network mount."""
    drive = folder.drive.replace("\\\\?\\UNC\\", "\\\\")
    if drive.startswith("\\\\") and not drive.startswith(("\\\\?\\", "\\\\.\\")):
        return drive
    try:
        mounts = [
            m for m in psutil.disk_partitions(all=True) if folder.is_relative_to(m.mountpoint)
        ]
    except OSError:
        return None
    # The deepest mount holds it; of two at one place, the later covers the earlier.
    mount = max(reversed(mounts), key=lambda each: len(each.mountpoint), default=None)
    if mount is None:
        return None
    if "remote" in mount.opts.split(","):
        return f"the mapped drive {mount.mountpoint}"
    is_network = _NETWORK_SYSTEMS.fullmatch(mount.fstype.lower().removeprefix("fuse."))
    return f"{mount.device}, {mount.fstype}" if is_network else None
