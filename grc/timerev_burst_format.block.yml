id: timerev_burst_format
label: Burst Format
category: '[Time Reversal]'
flags: [show_id, python]

parameters:
-   id: antennas
    label: Antennas
    dtype: int
    default: '2'
-   id: modulation
    label: Modulation
    dtype: raw
    default: '"qpsk"'
    options: ['"bpsk"', '"qpsk"', '"8psk"', '"16qam"', '"64qam"']
    option_labels: [BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM]
-   id: symbols
    label: Symbols per Burst
    dtype: int
    default: '4000'
-   id: cir_length
    label: CIR Length
    dtype: int
    default: '24'
-   id: sample_rate
    label: Sample Rate (S/s)
    dtype: real
    default: 10e6
-   id: samples_per_symbol
    label: Samples per Symbol
    dtype: int
    default: '2'
    hide: part
-   id: rolloff
    label: Roll-off
    dtype: real
    default: '0.25'
    hide: part
-   id: backoff_db
    label: Back-off (dB)
    dtype: real
    default: '15.0'
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part

value: ${ timerev.BurstFormat(antennas, modulation, symbols, cir_length, sample_rate, samples_per_symbol, rolloff, backoff_db, seed) }

asserts:
- ${ 1 <= antennas <= 16 }
- ${ modulation in ('bpsk', 'qpsk', '8psk', '16qam', '64qam') }
- ${ 1 <= symbols <= 1000000 }
- ${ 1 <= cir_length <= 256 }
- ${ antennas * cir_length <= 1024 }
- ${ sample_rate > 0 }
- ${ 2 <= samples_per_symbol <= 16 }
- ${ 0.05 <= rolloff <= 1 }
- ${ 0 <= backoff_db <= 100 }
- ${ seed >= 0 }

templates:
    imports: from gnuradio import timerev
    var_make: |-
        self.${id} = ${id} = timerev.BurstFormat(antennas=${antennas}, modulation=${modulation}, symbols=${symbols}, cir_length=${cir_length}, sample_rate=${sample_rate}, samples_per_symbol=${samples_per_symbol}, rolloff=${rolloff}, backoff_db=${backoff_db}, seed=${seed})

documentation: |-
    What both ends of a radio link must agree on. Type this block's ID into the Format of the Transmitter, the Receiver and the Virtual Radio. Other blocks can use its fields, as in burst_format.sample_rate. It cannot change while running.

    Parameters
    Antennas: transmit antennas, M.
    Modulation: that of the payload.
    Symbols per Burst: payload symbols in each data burst.
    CIR Length: taps of the sounded channel, one a symbol. They must span the echoes and the skew between the chains.
    Sample Rate (S/s): that of the radios.
    Samples per Symbol: 2 or more.
    Roll-off: of the root-raised-cosine pulse.
    Back-off (dB): how far the mean power of all antennas together lies below full scale. Raise it if samples are clipped.
    Seed: with a burst's number, it gives the payload.

file_format: 1
