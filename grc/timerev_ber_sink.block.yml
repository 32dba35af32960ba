id: timerev_ber_sink
label: BER Sink
category: '[Time Reversal]'
flags: [python]

parameters:
-   id: modulation
    label: Modulation
    dtype: raw
    default: '"bpsk"'
    options: ['"bpsk"', '"qpsk"', '"8psk"', '"16qam"', '"64qam"']
    option_labels: [BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM]
-   id: max_errors
    label: Stop after Errors
    dtype: int
    default: '0'
    hide: ${ 'none' if max_errors else 'part' }
-   id: label
    label: Label
    dtype: string
    default: ''
    hide: ${ 'none' if label else 'part' }
-   id: report_every
    label: Report Every (symbols)
    dtype: int
    default: '10000'
    hide: part
-   id: restart_on
    label: Reset on Change of
    dtype: raw
    default: None
    hide: ${ 'part' if restart_on is None else 'none' }
-   id: check_shift
    label: Stop at a Shift
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part

inputs:
-   label: received
    domain: stream
    dtype: complex
-   label: sent
    domain: stream
    dtype: complex

outputs:
-   label: ber
    domain: stream
    dtype: float
    optional: true
-   id: result
    domain: message
    optional: true

asserts:
- ${ modulation in ('bpsk', 'qpsk', '8psk', '16qam', '64qam') or hasattr(modulation, 'points') }
- ${ max_errors >= 0 }
- ${ report_every >= 1 }

templates:
    imports: from gnuradio import timerev
    make: |-
        timerev.ber_sink(
            modulation=${modulation},
            max_errors=${max_errors},
            report_every=${report_every},
            label=${label},
            check_shift=${check_shift},
        )
        % if restart_on() is not None:
        self.${id}.restart_on(${restart_on})
        % endif
    callbacks:
    - restart_on(${restart_on})

documentation: |-
    Decides each received symbol and counts bit errors against the sent one. Errors cluster by channel, so the 95 % interval is taken over realizations, not over bits.

    Inputs
    received: from the One-Tap Receiver.
    sent: the stream that enters the precoder, at unit mean power. Take it from before any Throttle, or displays will move in long jumps.

    Outputs
    ber (optional): errors / bits so far, linear, for a QT GUI Number Sink or Time Sink.
    result (message, optional): a dictionary of bits, errors, realizations, ber, ber_low and ber_high, a few times a second and at the end. With no bits, ber is NaN.

    Parameters
    Modulation: that of the sent symbols. Pick one, or type the ID of a Constellation Object. A stock constellation must be passed as the object, since its bit labels differ from those of the name. Sent symbols that are not its points stop the flowgraph.
    Stop after Errors: ends the flowgraph with the realization in which this many bit errors are reached; 0 never does.
    Label: if not empty, the result is printed under this name when the run ends.
    Report Every (symbols): symbols for each item on the ber output.
    Reset on Change of: the counts are cleared whenever this value changes. Give it the variable of an SNR slider, or a tuple of variables.
    Stop at a Shift: if the two streams fit only at a shift, stop and name the Timing Offset that cures it.

file_format: 1
