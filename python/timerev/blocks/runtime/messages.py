"""The blocks' messages: channel estimates, packets, statuses and counts."""

import math
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pmt

from ...core import checks
from ...core.statistics import Tally
from ...radio.burst import BurstFormat
from ...radio.listener import Packet
from ...radio.sounding import ChannelEstimate

ESTIMATE = pmt.intern("estimate")
ESTIMATE_VERSION = 1


def estimate_message(estimate: ChannelEstimate) -> Any:
    """A PDU whose vector is the CIR, antenna after antenna."""
    antennas, cir_length = estimate.cir.shape
    metadata = {
        "timerev_estimate": ESTIMATE_VERSION,
        "antennas": antennas,
        "cir_length": cir_length,
        "noise_power": float(estimate.noise_power),
        "sounding": int(estimate.sounding),
        "sample": int(estimate.sample),
        "carrier_offset": float(estimate.carrier_offset),
        "outside": float(estimate.outside),
    }
    taps = estimate.cir.astype(np.complex64).ravel().tolist()
    return pmt.cons(plain_message(metadata), pmt.init_c32vector(len(taps), taps))


def read_estimate(message: Any, format: BurstFormat) -> ChannelEstimate:
    """Raises ValueError for anything but an estimate of that format's size."""
    if not pmt.is_pair(message) or not pmt.is_c32vector(pmt.cdr(message)):
        raise ValueError("it must be a PDU of complex values")
    metadata, vector = entries(pmt.car(message)), pmt.cdr(message)

    def value(key: str) -> float:
        found = number(metadata.get(key))
        if found is None:
            raise ValueError(f"its metadata must have a finite number under {key}")
        return found

    if (version := value("timerev_estimate")) != ESTIMATE_VERSION:
        raise ValueError(f"its version must be {ESTIMATE_VERSION}, not {version}")
    shape = (format.antennas, format.cir_length)
    if (value("antennas"), value("cir_length")) != shape or pmt.length(vector) != math.prod(shape):
        raise ValueError("it must have {} antennas of {} taps".format(*shape))
    return ChannelEstimate(
        cir=checks.cir(np.reshape(pmt.c32vector_elements(vector), shape)),
        noise_power=checks.real("noise_power", value("noise_power"), 0),
        sounding=checks.whole("sounding", value("sounding"), 0),
        sample=checks.whole("sample", value("sample"), -checks.MAX_COUNT),
        carrier_offset=value("carrier_offset"),
        outside=value("outside"),
    )


def read_packet(message: Any) -> bytes:
    vector = pmt.cdr(message) if pmt.is_pair(message) else message
    if not pmt.is_u8vector(vector):
        raise ValueError("it must be a PDU of bytes")
    return bytes(pmt.u8vector_elements(vector))


def packet_message(packet: Packet, soft: np.ndarray | None = None) -> Any:
    """A PDU of the packet's bytes, or of its `soft` bits."""
    burst = packet.burst
    metadata = {"number": burst.number, "scheme": burst.scheme, "snr_db": float(burst.snr_db)}
    if soft is None:
        data = list(packet.data or b"")
        return pmt.cons(plain_message(metadata), pmt.init_u8vector(len(data), data))
    head = plain_message({**metadata, "crc_ok": packet.data is not None})
    return pmt.cons(head, pmt.init_f32vector(len(soft), soft.tolist()))


def plain_message(value: Any) -> Any:
    """Numbers, dictionaries and statuses as PMTs. An entry that is None is left out."""
    if isinstance(value, Tally):
        low, high = value.interval()
        counts = {"bits": value.bits, "errors": value.errors, "realizations": value.realizations}
        value = {**counts, "ber": value.rate, "ber_low": low, "ber_high": high}
    elif is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value)}
    if not isinstance(value, dict):
        return pmt.to_pmt(value)
    message = pmt.make_dict()
    for key, item in value.items():
        if item is not None:
            message = pmt.dict_add(message, pmt.intern(key), plain_message(item))
    return message


def items(chain: Any) -> list[Any]:
    """The items of a PMT list; none for anything else."""
    found = []
    while pmt.is_pair(chain):
        found.append(pmt.car(chain))
        chain = pmt.cdr(chain)
    return found


def entries(dictionary: Any) -> dict[str, Any]:
    """The entries of a PMT dictionary by name. Unlike `pmt.dict_ref`, this never throws."""
    named = [item for item in items(dictionary) if pmt.is_pair(item)]
    return {str(pmt.car(item)): pmt.cdr(item) for item in named if pmt.is_symbol(pmt.car(item))}


def number(value: Any) -> float | None:
    """A PMT's finite real value, if it has one."""
    if value is None:
        return None
    if pmt.is_integer(value) or pmt.is_uint64(value):
        return int(pmt.to_long(value) if pmt.is_integer(value) else pmt.to_uint64(value))
    if pmt.is_real(value) and math.isfinite(pmt.to_double(value)):
        return float(pmt.to_double(value))
    return None
