"""Text files as people save them: any usual encoding in, UTF-8 out."""

import codecs
import locale
import os
import re
import sys
import time
from pathlib import Path

from ..errors import InputError

MAX_TEXT_BYTES = 64 * 2**20

# On Windows, a file that a virus scanner or a reader has open for a moment can be neither moved
# nor replaced. These are the waits before each further attempt.
_BUSY_WAITS_S = (0.01, 0.03, 0.1, 0.3, 0.6) if sys.platform == "win32" else ()

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)

# Western text has no run of three such bytes, no Shift JIS katakana and no pieces of UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|\x83|[\xc2\xc3][\x80-\xbf]")


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The file's text, with plain line ends."""
    try:
        with path.open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            data = b"" if too_large else file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if too_large or len(data) > max_bytes:
        raise InputError(
            f"{path} is larger than the limit of {max_bytes / 2**20:g} MB for this kind of file. "
            "Check that it is the right file, or split it."
        )
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive, not text. Save it as CSV.")
    text = _decode(data)
    if text is None or "\0" in text:
        raise InputError(
            f"{path} is not text, or is in another language's code page or a mixture of "
            "encodings. Save it as UTF-8."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _decode(data: bytes) -> str | None:
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:200]:
        # UTF-16 without its mark: the zero bytes of Latin letters give the byte order.
        little = data[1:200:2].count(0) > data[0:200:2].count(0)
        encodings = ["utf-16-le" if little else "utf-16-be"]
    # A file that is not UTF-8 was most likely saved in this computer's own code page.
    code_page = [locale.getencoding()] if sys.platform == "win32" else []
    for encoding in encodings or ["utf-8", *code_page, "cp1252"]:
        if encoding == "cp1252" and _NOT_WESTERN.search(data):
            return None
        try:
            return data.decode(encoding)
        except UnicodeError:
            continue
    return None


def move_into_place(draft: Path, target: Path) -> None:
    """Rename `draft` to `target` in one step, replacing any file there. Raises OSError."""
    for wait_s in _BUSY_WAITS_S:
        try:
            draft.replace(target)
            return
        except PermissionError:
            time.sleep(wait_s)
    draft.replace(target)


def write_text(path: Path, text: str, encoding: str = "utf-8") -> None:
    """Replace the file in one step, so that a failed write leaves the old one whole."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("w", encoding=encoding, newline="") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            move_into_place(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. "
            "Close any program that has it open, or choose another place."
        ) from None
