id: timerev_receiver
label: Receiver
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
-   id: restart_on
    label: Reset on Change of
    dtype: raw
    default: None
    hide: ${ 'part' if restart_on is None else 'none' }
-   id: bystander
    label: Bystander
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if bystander else 'part' }

inputs:
-   label: signal
    domain: stream
    dtype: complex
-   label: bystander
    domain: stream
    dtype: complex
    hide: ${ not bystander }

outputs:
-   id: estimate
    domain: message
    optional: true
-   id: status
    domain: message
    optional: true
-   id: packets
    domain: message
    optional: true
    hide: ${ payload != 'packets' }
-   id: soft
    domain: message
    optional: true
    hide: ${ payload != 'packets' }
-   label: symbols
    domain: stream
    dtype: complex
    multiplicity: ${ (1 if payload == 'packets' else 2) * len(schemes) }
    optional: true

asserts:
- ${ isinstance(format, timerev.BurstFormat) }
- ${ isinstance(schemes, (tuple, list)) }
- ${ len(schemes) == len(set(schemes)) > 0 }
- ${ {each for each in schemes if not callable(each)} <= set(timerev.radio.burst.radio_schemes()) }

templates:
    imports: from gnuradio import timerev
    make: |-
        timerev.receiver(format=${format}, schemes=${schemes}, payload="${payload}", bystander=${bystander})
        % if restart_on() is not None:
        self.${id}.restart_on(${restart_on})
        % endif
    callbacks:
    - restart_on(${restart_on})

documentation: |-
    The receiving end of a radio link. It estimates the channel from training bursts, and decodes data bursts with one gain a symbol and no equalizer. The sent symbols follow from each burst's number, so it counts errors with no wire to the transmitter.

    Inputs
    signal: samples from a USRP Source or the Virtual Radio. Dropped samples are found from the rx_time tags.
    bystander: a second antenna's samples, aligned with those: the other channel of the same USRP Source.

    Outputs
    estimate (message, optional): one for each training burst; wire it to the Transmitter or a ZMQ PUB Message Sink.
    status (message, optional): a dictionary of the SNR (absent while no soundings are heard), the level, the counters and each scheme's error rate, a few times a second and at the end. A Function Probe on "status" gives them as text for a QT GUI Label.
    symbols (optional): two for each scheme, in the order of Schemes: the received symbols, then the sent ones. A pair fits the BER Sink. With packets, only the received ones.
    packets (message, optional): a PDU of bytes for each packet whose CRC is good.
    soft (message, optional): a PDU of floats for each packet, damaged or not: one a bit, highest bit first, positive for 1. It fits the FEC Async Decoder.

    Parameters
    Format: the ID of a Burst Format, equal to the transmitter's.
    Schemes: a tuple of "tr", "etr", "etr-dft", "mmse", "joint-zf" and your own functions: those that get outputs.
    Payload: as at the Transmitter.
    Reset on Change of: the error rates and error vector magnitudes are cleared whenever this value changes.
    Bystander: adds that input, and each scheme's focusing_db to the status.

file_format: 1
