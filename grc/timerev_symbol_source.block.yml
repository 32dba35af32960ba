id: timerev_symbol_source
label: Symbol Source
category: '[Time Reversal]'
flags: [python]

parameters:
-   id: modulation
    label: Modulation
    dtype: raw
    default: '"bpsk"'
    options: ['"bpsk"', '"qpsk"', '"8psk"', '"16qam"', '"64qam"']
    option_labels: [BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM]
-   id: symbols
    label: Symbols per Realization
    dtype: int
    default: '100000'
    hide: part
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: first_realization
    label: First Realization
    dtype: int
    default: '0'
    hide: ${ 'none' if first_realization else 'part' }

outputs:
-   label: symbols
    domain: stream
    dtype: complex

asserts:
- ${ modulation in ('bpsk', 'qpsk', '8psk', '16qam', '64qam') or hasattr(modulation, 'points') }
- ${ symbols >= 1 }
- ${ seed >= 0 }
- ${ first_realization >= 0 }

templates:
    imports: from gnuradio import timerev
    make: |-
        timerev.symbol_source(
            modulation=${modulation},
            symbols=${symbols},
            seed=${seed},
            first_realization=${first_realization},
        )

documentation: |-
    Endless random symbols. Connect it to the precoder and to the sent input of the BER Sink.

    Output
    symbols: equally likely symbols of unit mean power.

    Parameters
    Modulation: pick one (Gray mapped), or type the ID of a Constellation Object, which is scaled to unit power.
    Symbols per Realization: the random stream is keyed anew after this many symbols. Use the precoder's Symbols per Burst.
    Seed: the same seed gives the same symbols.
    First Realization: where the numbering starts, to repeat or continue part of a run.

file_format: 1
