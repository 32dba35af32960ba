id: timerev_channel_estimator
label: Channel Estimator
category: '[Time Reversal]'
flags: [python]

parameters:
-   id: format
    label: Format
    dtype: raw
    default: timerev.BurstFormat()
    hide: part

inputs:
-   label: signal
    domain: stream
    dtype: complex

outputs:
-   id: estimate
    domain: message
    optional: true

asserts:
- ${ isinstance(format, timerev.BurstFormat) }

templates:
    imports: from gnuradio import timerev
    make: timerev.channel_estimator(format=${format})

documentation: |-
    Finds the Transmitter's training bursts, and estimates every antenna's channel impulse response and the noise power. The Receiver does this too; use this block where nothing is to be decoded.

    Inputs
    signal: samples from a USRP Source or the Virtual Radio.

    Outputs
    estimate (message): a PDU of antennas * taps complex values, antenna after antenna, with noise_power among its metadata. It fits the Transmitter, the cir port of a precoder, and a ZMQ PUB Message Sink.

    Parameters
    Format: the ID of a Burst Format, equal to the transmitter's.

file_format: 1
