"""A long run of the whole ETR link: memory must stay flat, and counts right past 2^32.

The flowgraph is that of link.py. Each row covers a tenth of the run. The realizations are
independent, so an error rate that leaves the others' spread shows a position that has wrapped.
"""

import argparse
import sys
import threading
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from link import LENGTHS, symbol_count, wire_our_link
from memory import megabytes

LENGTH = max(LENGTHS)
ROWS = 10
SECONDS_BETWEEN_SAMPLES = 0.1
# At 1e10 symbols, a leak of 100 bytes a realization would pass this.
MOST_GROWTH_MB = 5.0
MOST_DEVIATIONS = 5.0


@dataclass(frozen=True)
class Row:
    bits: int
    errors: int
    megabytes: float


def soak(symbols: int) -> tuple[list[Row], list[str]]:
    """Run the link, print each row as it ends, and return the rows and the faults."""
    top, sink = wire_our_link(symbols, LENGTH)
    waiter = threading.Thread(target=top.wait, daemon=True)
    top.start()
    waiter.start()
    rows, most = [Row(0, 0, 0.0)], 0.0
    print(f"{'symbols':>16}{'errors':>14}{'most resident MB':>18}")
    while waiter.is_alive():
        waiter.join(SECONDS_BETWEEN_SAMPLES)
        most = max(most, megabytes("VmRSS"))
        if sink.bits() * ROWS >= len(rows) * symbols:
            rows.append(Row(sink.bits(), sink.errors(), most))
            print(f"{rows[-1].bits:>16,}{rows[-1].errors:>14,}{most:>18.1f}")
            most = 0.0
    if (sink.bits(), sink.realizations()) != (symbols, symbols // LENGTH):
        return rows, [f"counted {sink.bits()} symbols in {sink.realizations()} realizations"]
    low, high = sink.interval()
    print(f"error rate {sink.ber():.4e} (95 % {low:.4e} to {high:.4e})")
    return rows, unusual_rates(rows, sink.ber(), (high - low) / (2 * 1.96))


def unusual_rates(rows: list[Row], rate: float, deviation: float) -> list[str]:
    """`rate` and its standard `deviation` are those of the whole run."""
    faults = []
    for before, after in pairwise(rows):
        bits, errors = after.bits - before.bits, after.errors - before.errors
        allowed = MOST_DEVIATIONS * deviation * np.sqrt(rows[-1].bits * bits)
        if abs(errors - rate * bits) > allowed:
            faults.append(f"{errors} errors in the {bits} symbols up to {after.bits}")
    return faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--symbols", type=symbol_count, default=10**10, help="symbols in the run")
    rows, faults = soak(parser.parse_args().symbols)
    # The buffers' pages are first touched within the first row.
    growth = max((row.megabytes - rows[1].megabytes for row in rows[1:]), default=0.0)
    print(f"growth after the first row: {growth:.1f} MB")
    if growth > MOST_GROWTH_MB:
        faults.append(f"memory grew by more than {MOST_GROWTH_MB:g} MB")
    if faults:
        sys.exit("soak: " + "; ".join(faults))


if __name__ == "__main__":
    main()
