"""Interleaved timing, so that a busy machine slows every contender alike."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Spread:
    """The median of repeated measurements, and their quartiles."""

    median: float
    low: float
    high: float

    @classmethod
    def of(cls, values: NDArray[np.float64]) -> "Spread":
        return cls(*np.percentile(values, [50, 25, 75]))

    def __str__(self) -> str:
        return f"{self.median:.2f} ({self.low:.2f}-{self.high:.2f})"


@dataclass(frozen=True)
class Timings:
    """Seconds a call, for each contender and round."""

    rounds: Mapping[str, NDArray[np.float64]]

    def seconds(self, name: str) -> float:
        return float(np.median(self.rounds[name]))

    def fastest(self, *names: str) -> str:
        """The fastest of `names`, or of all."""
        return min(names or self.rounds, key=self.seconds)

    def speedup(self, name: str, over: str) -> Spread:
        """How many times faster `name` is than `over`, compared round by round."""
        return Spread.of(self.rounds[over] / self.rounds[name])


def time_interleaved(
    contenders: Mapping[str, Callable[[], object]],
    rounds: int = 9,
    turn_seconds: float = 0.005,
    clock: Callable[[], float] = time.thread_time,
    warm_up: bool = True,
) -> Timings:
    """Gives each contender one turn a round, of at least one call and about `turn_seconds`.

    The default clock counts only this thread: pass `time.perf_counter` to time flowgraphs.
    """

    def seconds_per_call(function: Callable[[], object], calls: int) -> float:
        start = clock()
        for _ in range(calls):
            function()
        return (clock() - start) / calls

    def calls_per_turn(function: Callable[[], object]) -> int:
        calls = 1
        while turn_seconds and seconds_per_call(function, calls) * calls < turn_seconds / 2:
            calls *= 2
        return calls

    for function in contenders.values() if warm_up else ():
        function()  # first calls fault in pages and fill caches
    calls = {name: calls_per_turn(function) for name, function in contenders.items()}
    results = {name: np.empty(rounds) for name in contenders}
    for turn in range(rounds):
        for name, function in contenders.items():
            results[name][turn] = seconds_per_call(function, calls[name])
    return Timings(results)
