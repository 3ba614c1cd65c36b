"""The pages and records of an SQLite file that SQLite itself refuses.

SQLite finds a row through interior pages, which may be lost while the row is not, and its own
recovery extension is not in Python's builds. The layout is that of sqlite.org/fileformat2.html.
"""

import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from .format import LARGE_PAGE_BYTES, PAGE_BYTES

SIGNATURE = b"SQLite format 3\0"
LEAF, INTERIOR = 13, 5
_COPY_BYTES = 2**20
_INTEGER_BYTES = (0, 1, 2, 3, 4, 6, 8)

Row = list[Any]


def copy_readable(source: Path, copy: BinaryIO) -> None:
    """Copy a file, with zeros for each page that its drive cannot read."""
    with source.open("rb", buffering=0) as file:
        size = os.fstat(file.fileno()).st_size

        def read(start: int, count: int) -> bytes:
            try:
                file.seek(start)
                return file.read(count).ljust(count, b"\0")
            except OSError:
                if count <= PAGE_BYTES:
                    return bytes(count)
                starts = range(start, start + count, PAGE_BYTES)
                return b"".join(read(s, min(PAGE_BYTES, start + count - s)) for s in starts)

        for start in range(0, size, _COPY_BYTES):
            copy.write(read(start, min(_COPY_BYTES, size - start)))


class Pages:
    """A scratch copy of a database, page by page. Pages count from 1."""

    size: int
    _whole: int
    _rest: int

    def __init__(self, file: BinaryIO, log: bytes) -> None:
        """`log` is the content of the -wal file, which is written into `file`."""
        self._file = file
        file.seek(0)
        head = file.read(18)
        size = int.from_bytes(head[16:]) if head.startswith(SIGNATURE) else 0
        size = 65536 if size == 1 else size
        self.logged: set[int] = set()
        if size < 512 or size.bit_count() != 1:
            size = self._page_size_without_header(log)
        self._set_size(size)
        # Pages that were logged after damage to the log, and how many of its entries are damaged.
        self.after_log_damage: set[int] = set()
        self.log_damage = 0
        self._apply(log)
        self.count = max(self._whole + bool(self._rest), *self.logged, 0)
        first = self.read(1)
        self.header = first[:100] if first.startswith(SIGNATURE) and len(first) >= 100 else None
        # Some builds of SQLite reserve a few bytes at the end of each page.
        self._usable = self.size - (self.header[20] if self.header else 0)

    def _set_size(self, size: int) -> None:
        self.size = self._usable = size
        self._whole, self._rest = divmod(self._file.seek(0, os.SEEK_END), size)

    def _page_size_without_header(self, log: bytes) -> int:
        """A session has one of two sizes. A large page holds nothing that reads as a small leaf."""
        if (logged := int.from_bytes(log[8:12])) in (PAGE_BYTES, LARGE_PAGE_BYTES):
            return logged
        self._set_size(PAGE_BYTES)
        leaves = map(self.rows, range(2, self._whole + 1))
        return PAGE_BYTES if any(rows and all(rows) for rows in leaves) else LARGE_PAGE_BYTES

    def field(self, offset: int) -> int | None:
        """A four-byte number of the file's header, if that is there."""
        return int.from_bytes(self.header[offset : offset + 4]) if self.header else None

    def is_cut(self, number: int) -> bool:
        return number > self._whole and number not in self.logged

    def read(self, number: int) -> bytes:
        """Only the bytes that are there: a page that is cut is short, and never filled up."""
        length = self.size
        if self.is_cut(number):
            length = self._rest if number == self._whole + 1 else 0
        if number < 1 or not length:
            return b""
        self._file.seek((number - 1) * self.size)
        return self._file.read(length)

    def _apply(self, log: bytes) -> None:
        step, pending, salt = 24 + self.size, [], None
        # The salt tells entries from those left over from before the last checkpoint. Where the
        # log's header is damaged, that of the first sound entry stands in.
        if len(log) >= 32 and _sum_holds(bytes(8), log[:24], log[24:32]):
            salt = log[16:24]
        for start in range(32, len(log) - step + 1, step):
            head, page = log[start : start + 24], log[start + 24 : start + step]
            before = log[24:32] if start == 32 else log[start - step + 16 : start - step + 24]
            sound = any(head[:4]) and salt in (None, head[8:16])
            sound = sound and _sum_holds(before, head[:8] + page, head[16:])
            salt = head[8:16] if sound else salt
            pending.append((int.from_bytes(head[:4]), page if sound else None))
            if sound and any(head[4:8]):  # The end of a transaction.
                for number, content in pending:
                    if content is None:
                        self.log_damage += 1
                        continue
                    self._file.seek((number - 1) * self.size)
                    self._file.write(content)
                    self.logged.add(number)
                    if self.log_damage:
                        self.after_log_damage.add(number)
                pending = []

    def _cells(self, number: int, kind: int) -> tuple[bytes, int, tuple[int, ...]] | None:
        page, start = self.read(number), 100 * (number == 1)
        if len(page) < start + 12 or page[start] != kind:
            return None
        count = int.from_bytes(page[start + 3 : start + 5])
        pointers = start + (8 if kind == LEAF else 12)
        if pointers + 2 * count > len(page) or page[start + 7] > 60:
            return None
        return page, start, struct.unpack_from(f">{count}H", page, pointers)

    def children(self, number: int) -> list[tuple[int, int | None]] | None:
        """An interior page's children, each with its greatest key, which the last one lacks."""
        if not (found := self._cells(number, INTERIOR)):
            return None
        page, start, cells = found
        try:
            keys = [_varint(page, at + 4)[0] for at in cells]
        except IndexError:
            return None
        if keys != sorted(set(keys)):
            return None
        numbers = [int.from_bytes(page[at : at + 4]) for at in (*cells, start + 8)]
        return list(zip(numbers, [*keys, None], strict=True))

    def rows(self, number: int) -> list[tuple[int, Row] | None] | None:
        """A leaf's keys and values, with None for each that is lost. None if it is no leaf."""
        if not (found := self._cells(number, LEAF)):
            return None
        page, _, cells = found
        return [self._row(page, at) if at > 8 else None for at in cells]

    def _row(self, page: bytes, at: int) -> tuple[int, Row] | None:
        try:
            length, at = _varint(page, at)
            key, at = _varint(page, at)
            payload = b"".join(self._payload(page, at, length))
            return (key, _decode(payload)) if len(payload) == length else None
        except (IndexError, ValueError, struct.error):
            return None

    def _payload(self, page: bytes, at: int, length: int) -> Iterator[bytes]:
        room, most, local = self._usable - 4, self._usable - 35, length
        if length > most:
            least = (self._usable - 12) * 32 // 255 - 23
            local = least + (length - least) % room
            local = local if local <= most else least
        yield page[at : at + local]
        left, pointer, seen = length - local, page[at + local : at + local + 4], set()
        while left > 0 and len(pointer) == 4 and pointer not in seen:
            seen.add(pointer)
            page = self.read(int.from_bytes(pointer))
            pointer = page[:4]
            if left <= room and any(pointer):
                raise ValueError("the last overflow page points to another")
            yield page[4 : 4 + min(left, room)]
            left -= room


def _sum_holds(before: bytes, data: bytes, stored: bytes) -> bool:
    """The log's running checksum, in the byte order of whichever computer wrote it."""
    for order in "<>":
        a, b = struct.unpack(">II", before)
        for x, y in struct.iter_unpack(f"{order}II", data):
            a = (a + x + b) & 0xFFFFFFFF
            b = (b + y + a) & 0xFFFFFFFF
        if struct.pack(">II", a, b) == stored:
            return any(stored)
    return False


def _varint(data: bytes, at: int) -> tuple[int, int]:
    """The number and where it ends. A session has none of the longest kind, with nine bytes."""
    value = 0
    for end in range(at, at + 8):
        value = value << 7 | data[end] & 127
        if data[end] < 128:
            return value, end + 1
    raise IndexError("too long a number")


def _decode(payload: bytes) -> Row:
    end, at = _varint(payload, 0)
    body = end
    values: Row = []
    while at < end:
        code, at = _varint(payload, at)
        size = (code - 12) // 2 if code >= 12 else 8 * (code == 7)
        size = _INTEGER_BYTES[code] if code < 7 else size
        data, body = payload[body : body + size], body + size
        if code >= 12:
            values.append(data.decode() if code % 2 else data)
        elif code >= 10:
            raise ValueError("a reserved type")
        elif code >= 8:
            values.append(code - 8)
        elif code == 7:
            values.append(struct.unpack(">d", data)[0])
        else:
            values.append(int.from_bytes(data, signed=True) if code else None)
    if body != len(payload) or at != end:
        raise ValueError("the values do not fill the record")
    return values
