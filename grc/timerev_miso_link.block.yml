id: timerev_miso_link
label: MISO Link
category: '[Time Reversal]'
flags: [python]

parameters:
-   id: scheme
    label: Scheme
    dtype: enum
    default: etr
    options: [tr, etr, joint-zf, tr-backoff, none]
    option_labels: [TR, ETR, Joint ZF, TR with rate back-off, No precoding]
-   id: antennas
    label: Antennas
    dtype: int
    default: '4'
-   id: cir_length
    label: CIR Length
    dtype: int
    default: '33'
-   id: symbols
    label: Symbols per Burst
    dtype: int
    default: '100000'
-   id: eq_length
    label: Equalizer Length
    dtype: raw
    default: None
    hide: ${ 'all' if scheme != 'etr' else 'part' if eq_length is None else 'none' }
-   id: rate_backoff
    label: Rate Back-off
    dtype: raw
    default: None
    hide: ${ 'none' if scheme == 'tr-backoff' else 'all' }
-   id: sweep_db
    label: SNR Sweep (dB)
    dtype: raw
    default: None
    hide: ${ 'part' if sweep_db is None else 'none' }
-   id: modulation
    label: Modulation
    dtype: raw
    default: '"bpsk"'
    options: ['"bpsk"', '"qpsk"', '"8psk"', '"16qam"', '"64qam"']
    option_labels: [BPSK, QPSK, 8-PSK, 16-QAM, 64-QAM]
    hide: ${ 'all' if sweep_db is None else 'none' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: ${ 'all' if sweep_db is None else 'part' }
-   id: first_realization
    label: First Realization
    dtype: int
    default: '0'
    hide: ${ 'all' if sweep_db is None else 'part' }

inputs:
-   domain: stream
    dtype: complex
-   label: state
    domain: stream
    dtype: complex
    vlen: ${ int(antennas * cir_length) }

outputs:
-   domain: stream
    dtype: ${ 'complex' if sweep_db is None else 'float' }
    vlen: ${ len(sweep_db) if hasattr(sweep_db, '__len__') else 1 }

asserts:
- ${ 1 <= antennas <= 1024 }
- ${ 1 <= cir_length <= 4096 }
- ${ symbols >= 1 }
- ${ eq_length is None or isinstance(eq_length, (int, numpy.integer)) }
- ${ eq_length is None or 1 <= eq_length <= 16384 }
- ${ sweep_db is None or numpy.ndim(sweep_db) == 1 }
- ${ sweep_db is None or numpy.size(sweep_db) >= 1 }
- ${ sweep_db is None or numpy.isfinite(sweep_db).all() }
- ${ modulation in ('bpsk', 'qpsk', '8psk', '16qam', '64qam') or hasattr(modulation, 'points') }
- ${ rate_backoff is None or isinstance(rate_backoff, (int, numpy.integer)) }
- ${ rate_backoff is None or 1 <= rate_backoff <= 4096 }
- ${ scheme != 'joint-zf' or antennas >= 2 }
- ${ seed >= 0 }
- ${ first_realization >= 0 }

templates:
    imports: |-
        import numpy
        from gnuradio import timerev
    make: |-
        timerev.miso_link(
            scheme="${scheme}",
            antennas=${antennas},
            cir_length=${cir_length},
            symbols=${symbols},
            eq_length=${eq_length},
            rate_backoff=${rate_backoff},
            sweep_db=${sweep_db},
            modulation=${modulation},
            seed=${seed},
            first_realization=${first_realization},
        )

documentation: |-
    A precoder and a MISO Channel in one block. The antennas are wired inside, so their number changes without rewiring. It can also count errors at many SNRs at once.

    Inputs
    in: symbols of unit mean power.
    state: one channel for each burst, from a Channel Source.

    Output
    Without a sweep: the noiseless signal at the receive antenna, tagged for the One-Tap Receiver.
    With a sweep: one float vector for each realization, the bit error rate so far at each SNR, linear.

    Parameters
    Scheme: those of the Precoder block whose taps do not depend on the SNR.
    Antennas, CIR Length: the size of the channel state, as in the Channel Source.
    Symbols per Burst: symbols sent over each channel.
    Equalizer Length: E, in taps, for ETR. None is the CIR length.
    Rate Back-off: the samples from one symbol to the next. None is 4.
    SNR Sweep (dB): None, or a list of transmit-side SNRs on a channel of unit mean energy per antenna.
    Modulation: that of the input symbols, for a sweep. Pick one, or type the ID of a Constellation Object.
    Seed, First Realization: choose a sweep's noise, as in the MISO Channel.

file_format: 1
