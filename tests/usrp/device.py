"""One radio behind the test driver. Each public method answers a call of soapy_module.cc.

Device arguments: model, tx and rx (channel counts), master_clock_rate, max_rate, min_gain and
max_gain (transmit), reference (0 if none is plugged in), and mute and cut (the seconds lost at each
burst's start and end). The model B210 has that radio's rules on channels and master clock.

With paced=1 the streams follow the wall clock, and take num_send_frames, num_recv_frames, acks,
stall_every and stall. The models LimeSDR-USB, bladerf2 and ADALM-PLUTO then have their drivers'
habits.
"""

import time
from collections import deque

import numpy as np

# SoapySDR's constants.
TX, RX = 0, 1
END_BURST, HAS_TIME = 2, 4
TIMEOUT, STREAM_ERROR, OVERFLOW, TIME_ERROR = -1, -2, -4, -6

SIDES = ("tx", "rx")
# Far from zero, so that a burst time that ignores the device's clock is late.
POWER_ON_TIME = 1000 * 10**9


class Device:
    def __init__(self, air):
        self.air = air
        self.report = {"settings": [], "streams": [], "bursts": 0, "late": 0, "untimed": 0}
        self._values = {}
        self._streams = [0, 0]
        self._events = deque(maxlen=1000)
        self._command_time = 0
        self._set_clock(POWER_ON_TIME)
        self._sending = self._discarding = False
        self._rx_start = self._burst_length = 0
        self._broken = None
        self._rx_origin = self._rx_next = None

    def open(self, pairs):
        self._args = dict(pair.split("=", 1) for pair in pairs.split(",") if pair)
        self._is_b210 = self.model() == "B210"
        self.set_master_clock(self._number("master_clock_rate", 32e6 if self._is_b210 else 200e6))

    def model(self):
        return self._args.get("model", "virtual")

    def channels(self, way):
        return int(self._number(SIDES[way], 1 if self.model() == "ADALM-PLUTO" else 2))

    def antennas(self, way):
        if self.model() == "LimeSDR-USB":
            return ("BAND1", "BAND2") if way == TX else ("LNAH", "LNAL", "LNAW")
        return ("TX/RX",) if way == TX else ("TX/RX", "RX2")

    def sources(self):
        return "internal", "external"

    def locked(self):
        internal = self.get("clock_source", 0, 0) == "internal"
        return "true" if internal or self._number("reference", 1) else "false"

    def limits(self, setting, way):
        tx_gains = (self._number("min_gain", 0), self._number("max_gain", 89.75))
        fastest = min(self.master_clock(), self._number("max_rate", np.inf))
        shift = 0 if self.model() == "ADALM-PLUTO" else self.master_clock() / 2
        return {
            "shift": (-shift, shift),
            "gain": tx_gains if way == TX else (0, 76),
            "frequency": (70e6, 6e9),
            "rate": (self.master_clock() / 512, fastest),
        }[setting]

    def set(self, setting, way, channel, value):
        """Like UHD, takes the nearest value that it can do, without complaint."""
        if not isinstance(value, str):
            value = float(np.clip(value, *self.limits(setting, way)))
        if setting == "rate":
            value = self.master_clock() / round(self.master_clock() / value)
        self._values[setting, way, channel] = value
        entry = {"name": setting, "side": SIDES[way], "channel": channel, "value": value}
        self.report["settings"].append({**entry, "time": self._command_time})

    def get(self, setting, way, channel):
        # The gain starts high, so that a program which leaves it alone is noticed.
        at_power_on = {"antenna": "TX/RX", "gain": 50, "frequency": 1e9, "rate": 1e6}
        at_power_on |= {"shift": 0, "clock_source": "internal", "time_source": "internal"}
        return self._values.get((setting, way, channel), at_power_on[setting])

    def tuning(self, way=RX):
        shift = self.get("shift", way, 0) * (1 if way == TX else -1)
        return self.get("rate", way, 0), self.get("frequency", way, 0) + shift

    def master_clock(self):
        return self.report["master_clock"]

    def set_master_clock(self, rate):
        if self._is_b210 and not 220e3 <= rate <= 61.44e6:
            raise ValueError(f"a B210 has no master clock of {rate:g} Hz")
        self.report["master_clock"] = rate

    def time(self, what="NOW"):
        """Stands at the end of the last burst, and runs only once the host has long been silent."""
        if self._broken == "control":
            raise OSError("the radio does not answer")
        if self._broken == "clock":
            return self._broken_at
        silent = time.monotonic() - self._clock_set_at - self.air.patience
        now = self._clock + max(0, round(silent * 1e9))
        return now - now % 10**9 if what == "PPS" else now

    def set_time(self, what, nanoseconds):
        if what != "NOW" and self.model() == "LimeSDR-USB":
            raise ValueError(f"a LimeSDR has no time {what}")
        if what == "CMD":
            self._command_time = nanoseconds
        else:
            self._set_clock(nanoseconds)

    def open_stream(self, way, count):
        if self._is_b210 and count + self._streams[1 - way] == 3:
            raise ValueError("a B210 cannot run 2 TX with 1 RX, or 1 TX with 2 RX")
        if self._is_b210 and count == 2 and self.master_clock() > 30.72e6:
            raise ValueError("a B210's master clock is at most 30.72 MHz with two channels")
        if count > self.channels(way):
            raise ValueError(f"there are not {count} {SIDES[way]} channels")
        self._streams[way] = count
        self.report["streams"].append([SIDES[way], count])

    def close_stream(self, way):
        self._streams[way] = 0

    def activate(self, way, flags, nanoseconds):
        if way == RX:
            if self._streams[RX] > 1 and not flags & HAS_TIME:
                raise ValueError("several receive channels need a start time")
            self._rx_start = nanoseconds if flags & HAS_TIME else self._clock
            self._rx_origin = self._rx_next = None
            self.air.listen(self)

    def deactivate(self, way):
        if way == RX and self.air.receiver is self:
            self.air.listen(None)

    def write(self, count, flags, nanoseconds, timeout, samples=b""):
        if self._broken == "tx":
            return STREAM_ERROR
        if count and not self._wait(self.air.has_room, timeout):
            return TIMEOUT
        if count:
            rate, frequency = self.tuning(TX)
            self.air.tune(self._streams[TX], rate, frequency)
            if not self._sending:
                self._begin_burst(nanoseconds if flags & HAS_TIME else None, rate)
            if not self._discarding:
                block = np.frombuffer(samples, np.complex64).reshape(-1, count)
                block = self._switched(block, rate, flags & END_BURST)
                heard = self.air.receiver is not self or self._clock >= self._rx_start
                if heard:
                    self.air.send(block)
                self._set_clock(self._clock + count * 1e9 / rate)
        if flags & END_BURST:
            if self._sending and not self._discarding:
                self.report["bursts"] += 1
                self._events.append((0, END_BURST | HAS_TIME, self._clock))
            self._sending = self.air.in_burst = False
        return count

    def read(self, count, timeout):
        if self._broken == "rx":
            self.air.listen(None)
        if self.air.receiver is self:
            self.air.fill_long_silence()
        if not self._wait(lambda: self.air.receiver is self and self.air.pieces, timeout):
            return TIMEOUT, 0, 0
        start, samples = self.air.pieces[0]
        if self._rx_origin is None:
            self._rx_origin = self._rx_next = start
        if start != self._rx_next:
            self._rx_next = start
            return OVERFLOW, 0, 0
        self.air.pieces.popleft()
        if len(samples) > count:
            self.air.pieces.appendleft((start + count, samples[count:]))
        samples = samples[:count].astype(np.complex64)
        self._rx_next += len(samples)
        at = self._rx_start + round((start - self._rx_origin) * 1e9 / self.tuning()[0])
        return len(samples), HAS_TIME, at, samples.tobytes()

    def event(self, timeout):
        ready = self._wait(lambda: self._events, timeout)
        return self._events.popleft() if ready else (TIMEOUT, 0, 0)

    def skip(self, seconds):
        """Moves the clock on, as if the host had stalled: bursts timed before it are late."""
        self._set_clock(self.time() + seconds * 1e9)

    def fail(self, part):
        self._broken_at, self._broken = self.time(), part

    def _switched(self, block, rate, is_last):
        block = block.copy()
        block[:, : max(round(self._number("mute", 0) * rate) - self._burst_length, 0)] = 0
        if is_last and (cut := round(self._number("cut", 0) * rate)):
            block[:, -cut:] = 0
        self._burst_length += block.shape[1]
        return block

    def _begin_burst(self, start, rate):
        self._sending, self._burst_length = True, 0
        if start is None:
            self.report["untimed"] += 1
            start = self._clock
        # Not time(): a stall of the host would make bursts late, and tests flaky.
        self._discarding = round((start - self._clock) * rate / 1e9) < 0
        if self._discarding:
            self.report["late"] += 1
            self._events.append((TIME_ERROR, HAS_TIME, start))
            return
        if self.air.receiver is not self or start >= self._rx_start:
            self.air.pause(round((start - self._clock) * rate / 1e9))
        self.air.in_burst = True
        self._set_clock(start)

    def _set_clock(self, nanoseconds):
        self._clock, self._clock_set_at = round(nanoseconds), time.monotonic()

    def _wait(self, condition, microseconds):
        return self.air.changed.wait_for(condition, microseconds / 1e6)

    def _number(self, key, default):
        return float(self._args.get(key, default))
