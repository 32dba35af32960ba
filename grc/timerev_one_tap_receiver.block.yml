id: timerev_one_tap_receiver
label: One-Tap Receiver
category: '[Time Reversal]'
flags: [python]

parameters:
-   id: timing_offset
    label: Timing Offset
    dtype: int
    default: '0'
    hide: ${ 'none' if timing_offset else 'part' }
-   id: user
    label: User
    dtype: raw
    default: None
    hide: ${ 'part' if user is None else 'none' }

inputs:
-   label: signal
    domain: stream
    dtype: complex

outputs:
-   label: symbols
    domain: stream
    dtype: complex

asserts:
- ${ user is None or user in range(64) }

templates:
    imports: from gnuradio import timerev
    make: timerev.one_tap_receiver(timing_offset=${timing_offset}, user=${user})

documentation: |-
    A receiver with no equalizer: skips the pulse's delay, divides by its gain, and drops the rest of each burst. It reads these from the precoder's tags. With a rate back-off of D it takes every D-th sample.

    Input
    signal: the channel's output, with the precoder's tags.

    Output
    symbols: one sample for each symbol sent, in step with the precoder's input and at its scale, plus interference and noise. Your own tags are on the symbols on which they entered the precoder, and a packet's length tag counts symbols again.

    Parameters
    Timing Offset: the samples by which blocks on the way move the signal against its tags, positive for later. A stock Channel Model needs -3.
    User: behind a Multi-User Precoder, whose gain and tags to take, counted from 0. None then stops the flowgraph.

file_format: 1
