"""A ZeroMQ subscriber that looks at bytes before PMT does.

PMT trusts the lengths and the nesting in what it reads, and GNU Radio's own subscriber catches
only some of its exceptions, so two stray bytes can end the process.
"""

import threading
import weakref
from typing import Any

import pmt

from ..radio.burst import MAX_RADIO_ANTENNAS, MAX_RADIO_CIR_LENGTH
from .base import SAMPLE, Block
from .runtime.messages import ESTIMATE

_POLL_MS = 50
_LONGEST = MAX_RADIO_ANTENNAS * MAX_RADIO_CIR_LENGTH * SAMPLE.itemsize + 4096
# ZeroMQ hangs up for good on a longer message, so this only bounds the memory.
_LONGEST_READ = 2**26
_QUEUED = 16
_MOST_PARTS = 256
# PMT's serial tags: of a symbol, of a pair and a dictionary's link, and of a complex64 vector.
_SYMBOL, _PAIRS, _VECTOR = 0x02, (0x07, 0x09), b"\x0a\x0a"
# Of true, false, int32, double, nil, uint64 and int64, with their sizes.
_SIZES = {0x00: 0, 0x01: 0, 0x03: 4, 0x04: 8, 0x06: 0, 0x0B: 8, 0x0D: 8}


class estimate_subscriber(Block):
    """Receives channel estimates from another host, over ZeroMQ. It needs pyzmq.

    address: that of the `zeromq.pub_msg_sink` behind the receiver, as "tcp://HOST:PORT".

    Message output "estimate": each estimate, for the transmitter. Bytes that cannot be one become
        PMT_NIL, which the transmitter drops and counts.
    """

    def __init__(self, address: str = "tcp://127.0.0.1:5555") -> None:
        if not isinstance(address, str):
            raise TypeError(f"address must be text, not {address!r}")
        try:
            import zmq
        except ImportError:
            raise ImportError("estimate_subscriber needs pyzmq: pip install pyzmq") from None
        self._socket: Any = zmq.Context.instance().socket(zmq.SUB)
        self._socket.set(zmq.LINGER, 0)
        self._socket.set(zmq.RCVHWM, _QUEUED)
        self._socket.set(zmq.MAXMSGSIZE, _LONGEST_READ)
        self._socket.subscribe(b"")
        try:
            self._socket.connect(address)
        except zmq.ZMQError:
            self._socket.close()
            raise ValueError(
                f"address must be like tcp://127.0.0.1:5555, not {address!r}"
            ) from None
        super().__init__("estimate_subscriber", [], [])
        weakref.finalize(self, self._socket.close).atexit = False
        self.gateway.message_port_register_out(ESTIMATE)
        self._stopping = threading.Event()
        self._reader: threading.Thread | None = None

    def start(self) -> bool:
        self._stopping.clear()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        return super().start()

    def stop(self) -> bool:
        self._stopping.set()
        if self._reader:
            self._reader.join()
        return super().stop()

    def _read(self) -> None:
        while not self._stopping.is_set():
            if self._socket.poll(_POLL_MS):
                self.gateway.message_port_pub(ESTIMATE, _deserialize(self._socket.recv()))


def _deserialize(data: bytes) -> Any:
    return pmt.deserialize_str(data) if _is_small_pdu(data) else pmt.PMT_NIL


def _is_small_pdu(data: bytes) -> bool:
    """Whether the bytes are exactly one PMT, made of the few kinds that an estimate has."""
    position, owed = 0, 1
    for _ in range(_MOST_PARTS):
        if not position < len(data) <= _LONGEST:
            return False
        tag, head = data[position], data[position : position + 7]
        owed += 1 if tag in _PAIRS else -1
        if tag in _PAIRS or tag in _SIZES:
            position += 1 + _SIZES.get(tag, 0)
        elif tag == _SYMBOL:
            position += 3 + int.from_bytes(head[1:3], "big")
        elif head.startswith(_VECTOR) and len(head) == 7:
            position += 7 + head[6] + SAMPLE.itemsize * int.from_bytes(head[2:6], "big")
        else:
            return False
        if not owed:
            return position == len(data)
    return False
