id: timerev_estimate_subscriber
label: Estimate Subscriber
category: '[Time Reversal]'
flags: [python]

parameters:
-   id: address
    label: Address
    dtype: string
    default: tcp://127.0.0.1:5555

outputs:
-   id: estimate
    domain: message

asserts:
- ${ '://' in address }

templates:
    imports: from gnuradio import timerev
    make: timerev.estimate_subscriber(address=${address})

documentation: |-
    Takes channel estimates from a ZMQ PUB Message Sink in another process, which may start first or last. The stock ZMQ SUB Message Source does so too, but some malformed bytes crash it, and it drops others uncounted.

    Outputs
    estimate (message): for the Transmitter. Bytes that cannot be an estimate become an empty message, which the Transmitter drops and counts.

    Parameters
    Address: that of the ZMQ PUB Message Sink. ZeroMQ checks nobody's identity here, so stay on a network that you trust.

file_format: 1
