id: timerev_transmitter
label: Transmitter
category: '[Time Reversal]'
flags: [python]

parameters:
-   id: format
    label: Format
    dtype: raw
    default: timerev.BurstFormat()
    hide: part
-   id: schemes
    label: Schemes
    dtype: raw
    default: ("tr", "etr")
-   id: payload
    label: Payload
    dtype: enum
    default: test
    options: [test, packets]
    option_labels: [Test symbols, Packets]
-   id: eq_length
    label: Equalizer Length
    dtype: raw
    default: None
    hide: ${ 'part' if eq_length is None else 'none' }
-   id: sounding_period
    label: Sounding Period (s)
    dtype: real
    default: '0.1'
-   id: estimate_timeout
    label: Estimate Timeout (s)
    dtype: raw
    default: None
    hide: ${ 'part' if estimate_timeout is None else 'none' }
-   id: bursts
    label: Bursts
    dtype: int
    default: '0'
    hide: ${ 'none' if bursts else 'part' }
-   id: duration
    label: Duration (s)
    dtype: real
    default: '0.0'
    hide: ${ 'none' if duration else 'part' }
-   id: clock
    label: Clock (USRP Sink ID)
    dtype: string
    default: ''
-   id: lead
    label: Lead (s)
    dtype: real
    default: '0.02'
    hide: ${ 'none' if clock else 'part' }
-   id: timed
    label: Timed Bursts
    dtype: raw
    default: None
    options: [None, 'True', 'False']
    option_labels: [By the radio, 'Yes', 'No']
    hide: part

inputs:
-   id: estimate
    domain: message
-   id: async_msgs
    domain: message
    optional: true
-   id: command
    domain: message
    optional: true
-   id: packets
    domain: message
    optional: true
    hide: ${ payload != 'packets' }

outputs:
-   id: status
    domain: message
    optional: true
-   label: ant
    domain: stream
    dtype: complex
    multiplicity: ${ getattr(format, 'antennas', 2) }

asserts:
- ${ isinstance(format, timerev.BurstFormat) }
- ${ isinstance(schemes, (tuple, list)) }
- ${ len(schemes) == len(set(schemes)) > 0 }
- ${ {each for each in schemes if not callable(each)} <= set(timerev.radio.burst.radio_schemes()) }
- ${ eq_length is None or 1 <= eq_length <= 16384 }
- ${ sounding_period > 0 }
- ${ estimate_timeout is None or estimate_timeout > 0 }
- ${ bursts >= 0 }
- ${ duration >= 0 }
- ${ 0.001 <= lead <= 0.32 }
- ${ not clock or clock.isidentifier() }

templates:
    imports: from gnuradio import timerev
    make: |-
        timerev.transmitter(
            format=${format},
            schemes=${schemes},
            eq_length=${eq_length},
            sounding_period=${sounding_period},
            bursts=${bursts},
            clock=${ 'self.' + clock() if clock() else None },
            duration=${duration},
            estimate_timeout=${estimate_timeout},
            payload="${payload}",
            lead=${lead},
            timed=${timed},
        )

documentation: |-
    The sending end of a radio link. It sends training bursts, and data bursts precoded with the latest channel estimate.

    Inputs
    estimate (message): from the Receiver, a Channel Estimator or an Estimate Subscriber. A malformed message is dropped and counted.
    async_msgs (message, optional): from the USRP Sink or Virtual Radio. Underflows and late bursts are counted, and later bursts are sent further ahead.
    command (message, optional): the commands that the radio gets. One that tunes voids the estimate and starts a sounding.
    packets (message, with Payload set to Packets): PDUs of 1 to 16384 bytes, one burst each. Up to 4096 wait; more are dropped and counted. When their source ends, the run ends with the last of them.

    Outputs
    ant: one stream for each antenna, with full scale at 1. Every burst has the tags packet_len and tx_time: set the USRP Sink's TSB tag name to "packet_len".
    status (message, optional): a dictionary of the counters, a few times a second and at the end. A Function Probe on "status" gives them as text for a QT GUI Label.

    Parameters
    Format: the ID of a Burst Format.
    Schemes: a tuple of "tr", "etr", "etr-dft", "mmse", "joint-zf" and your own functions. They take turns, burst by burst.
    Payload: the seeded test symbols, whose errors the Receiver counts, or your packets.
    Equalizer Length: in taps. For a CIR of L taps, None is L for "etr" and "etr-dft", and 3L - 2 for "mmse".
    Sounding Period (s): the time from one training burst to the next.
    Estimate Timeout (s): the longest wait for an estimate, after which the old one is used and reported as stale. None is 0.25 with a clock and 2 without.
    Bursts: data bursts until the flowgraph ends; 0 never ends it.
    Duration (s): the radio's time until the flowgraph ends; 0 never ends it.
    Clock (USRP Sink ID): the sink whose clock times the bursts. A USRP needs it. Leave it empty for the Virtual Radio.
    Lead (s): how early a device gets its bursts. A short one gives fresher estimates, and a long one rides out a busy host.
    Timed Bursts: No sends one endless stream with zeros between the bursts. By the radio is No on a LimeSDR, a bladeRF and a Pluto.

file_format: 1
