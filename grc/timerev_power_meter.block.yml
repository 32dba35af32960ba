id: timerev_power_meter
label: Power Meter
category: '[Time Reversal]'
flags: [python]

parameters:
-   id: average
    label: Average
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
-   id: timing_offset
    label: Timing Offset
    dtype: int
    default: '0'
    hide: ${ 'none' if timing_offset else 'part' }

inputs:
-   label: received
    domain: stream
    dtype: complex
-   label: sent
    domain: stream
    dtype: complex

outputs:
-   label: signal
    domain: stream
    dtype: float
    optional: true
-   label: isi
    domain: stream
    dtype: float
    optional: true
-   label: total
    domain: stream
    dtype: float
    optional: true

templates:
    imports: from gnuradio import timerev
    make: timerev.power_meter(average=${average}, timing_offset=${timing_offset})

documentation: |-
    Measures the signal, intersymbol interference (ISI) and total power at a receiver, intended or not. The signal is the part of a burst that follows the sent symbols at the precoder's delay. ISI is all the rest, noise included: leave the channel's SNR infinite to measure ISI alone.

    Inputs
    received: straight from a MISO Channel, with no One-Tap Receiver. It must be in bursts, so a precoder with a Fixed CIR needs Symbols per Burst.
    sent: the stream that enters the precoder. Take it from before any Throttle, or displays will move in long jumps.

    Outputs
    signal, isi, total (each optional): linear power, as energy per symbol sent, one item for each burst. For a QT GUI Number Sink; a Log10 block with n = 10 gives dB.

    Parameters
    Average: Yes gives the mean over all bursts so far; No gives each burst's own powers.
    Timing Offset: as in the One-Tap Receiver. Behind a stock Channel Model give -3, or the signal is counted as ISI.

file_format: 1
