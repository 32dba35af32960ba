id: timerev_one_tap_receiver
label: One-Tap Receiver
category: '[Time Reversal]'
flags: [python]

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex

templates:
    imports: from gnuradio import timerev
    make: timerev.one_tap_receiver()

documentation: |-
    A receiver with no equalizer: skips the pulse's delay, divides by its gain, and drops the rest of each burst. It has no parameters, since it reads these from the precoder's tags. With a rate back-off of D it takes every D-th sample.

    Input
    in: the channel's output, with the precoder's tags.

    Output
    out: one sample for each symbol sent, in step with the precoder's input and at its scale, plus interference and noise.

file_format: 1
