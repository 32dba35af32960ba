id: timerev_usrp_setup
label: USRP Setup
category: '[Time Reversal]'
flags: [python]

parameters:
-   id: sample_rate
    label: Sample Rate (S/s)
    dtype: real
    default: 10e6
-   id: sink
    label: USRP Sink ID
    dtype: string
    default: ''
-   id: source
    label: USRP Source ID
    dtype: string
    default: ''
-   id: frequency
    label: Carrier (Hz)
    dtype: raw
    default: None
    hide: ${ 'part' if frequency is None else 'none' }
-   id: lo_offset
    label: LO Offset (Hz)
    dtype: real
    default: '0.0'
    hide: ${ 'none' if lo_offset else 'part' }

asserts:
- ${ sample_rate > 0 }
- ${ not sink or sink.isidentifier() }
- ${ not source or source.isidentifier() }
- ${ frequency is None or frequency > 0 }
- ${ frequency is not None or lo_offset == 0 }

templates:
    imports: from gnuradio import timerev
    make: |-
        timerev.usrp_setup(
            self,
            sample_rate=${sample_rate},
            sink=${ 'self.' + sink() if sink() else None },
            source=${ 'self.' + source() if source() else None },
            frequency=${frequency},
            lo_offset=${lo_offset},
        )

documentation: |-
    Prepares a USRP Sink and a USRP Source for a link, and stops the flowgraph if the source stops giving samples. It has no ports.

    Parameters
    Sample Rate (S/s): a B210 gets a master clock to suit. A rate that UHD changes is refused.
    USRP Sink ID, USRP Source ID: the blocks; either may be empty.
    Carrier (Hz): tunes all channels at one instant, where the radio can. None leaves their tuning alone.
    LO Offset (Hz): from the carrier to the oscillators, which moves their leakage out of the band.

file_format: 1
