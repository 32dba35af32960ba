"""A file over the link: each packet says where its bytes belong, and missing ones go again."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from ..files.atomic import check_writable

# A packet begins with its offset and the file's size, of so many bytes each, lowest first.
_FIELD = 6
MOST_ROUNDS = 10
# Enough to keep a device busy between two steps of a run.
_KEPT_QUEUED = 256


class Delivery:
    """What has arrived. It goes to PATH.partial, which becomes `path` once it is whole."""

    def __init__(self, path: Path | None) -> None:
        self.path, self.partial = path, path and path.with_name(f"{path.name}.partial")
        if path and self.partial:
            check_writable("receive", path)
            check_writable("receive", self.partial)
        self.size: int | None = None
        self.offsets: set[int] = set()
        self.received = 0
        self._file: int | None = None

    @property
    def whole(self) -> bool:
        return self.received == self.size

    def add(self, packet: bytes) -> None:
        offset, size = (int.from_bytes(packet[at : at + _FIELD], "little") for at in (0, _FIELD))
        data = packet[2 * _FIELD :]
        if len(packet) < 2 * _FIELD or offset + len(data) > size or self.size not in (None, size):
            raise RuntimeError("a packet is no part of this file; is another link transmitting?")
        if offset in self.offsets:
            return
        if self.partial:
            if self._file is None:
                self._file = os.open(self.partial, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o666)
                os.ftruncate(self._file, size)
            if os.pwrite(self._file, data, offset) < len(data):
                raise RuntimeError(f"the disk of {self.partial} is full")
        self.offsets.add(offset)
        self.size, self.received = size, self.received + len(data)

    def close(self) -> None:
        if self._file is not None and self.path and self.partial:
            os.fsync(self._file)
            os.close(self._file)
            self._file = None
            if self.whole:
                self.partial.replace(self.path)

    def shortfall(self) -> str:
        if self.size is None:
            return "no packet of the file arrived"
        kept = f"; {self.partial} has the others, with zeros for these" if self.partial else ""
        return f"{self.size - self.received} of the file's {self.size} bytes are missing{kept}"


class Transfer:
    """Sends a file in rounds, each of which has the packets that `delivery` still lacks."""

    def __init__(self, path: Path, packet_bytes: int, delivery: Delivery) -> None:
        self._path, self._delivery = path, delivery
        self._step = packet_bytes - 2 * _FIELD
        if self._step < 1:
            raise ValueError(f"--symbols must be enough for packets of over {2 * _FIELD} bytes")
        if not path.is_file() or not os.access(path, os.R_OK):
            raise ValueError(f"send must name a file that can be read, which {path} does not")
        if path.resolve() in [each.resolve() for each in (delivery.path, delivery.partial) if each]:
            raise ValueError(f"receive must not replace the file that is sent, {path}")
        self._stamp = _stamp(path)
        self._offsets = range(0, max(self._stamp[0], 1), self._step)
        self.packets, self.sent, self._rounds = len(self._offsets), 0, 1
        self._due: Iterator[int] = iter(self._offsets)

    def feed(self, send: Callable[[bytes], object], queued: int) -> bool:
        """Top the transmitter's queue up. False once all of this round has left it."""
        if queued > _KEPT_QUEUED // 2:
            return True
        before = self.sent
        with self._path.open("rb") as file:
            for _, offset in zip(range(_KEPT_QUEUED - queued), self._due, strict=False):
                head = b"".join(n.to_bytes(_FIELD, "little") for n in (offset, self._stamp[0]))
                send(head + os.pread(file.fileno(), self._step, offset))
                self.sent += 1
        if self.sent > before and _stamp(self._path) != self._stamp:
            raise RuntimeError(f"{self._path} changed while it was being sent")
        return bool(queued) or self.sent > before

    def next_round(self) -> bool:
        """Call when nothing is on its way. False if the file is whole, or no round is left."""
        if self._delivery.whole or self._rounds == MOST_ROUNDS:
            return False
        self._rounds += 1
        self._due = (at for at in self._offsets if at not in self._delivery.offsets)
        return True


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
