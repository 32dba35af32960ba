id: timerev_miso_link
label: MISO Link
category: '[Time Reversal]'
flags: [python]

parameters:
-   id: scheme
    label: Scheme
    dtype: enum
    default: etr
    options: [tr, etr, etr-dft, mmse, real-mmse, joint-zf, tr-backoff, none, function]
    option_labels: [TR, ETR, ETR by DFT, MMSE, Real-symbol MMSE, Joint ZF, TR with rate back-off, No precoding, Your function]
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
    hide: ${ 'all' if length_tag else 'none' }
-   id: eq_length
    label: Equalizer Length
    dtype: raw
    default: None
    hide: ${ 'all' if scheme not in ('etr', 'etr-dft', 'mmse', 'real-mmse') else 'part' if eq_length is None else 'none' }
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
    hide: part
-   id: first_realization
    label: First Realization
    dtype: int
    default: '0'
    hide: part
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: float("inf")
    hide: ${ 'none' if sweep_db is None else 'all' }
-   id: function
    label: Function
    dtype: raw
    default: None
    hide: ${ 'none' if scheme == 'function' else 'all' }
-   id: length_tag
    label: Length Tag
    dtype: string
    default: ''
    hide: ${ 'none' if length_tag else 'part' }

inputs:
-   label: symbols
    domain: stream
    dtype: complex
-   label: state
    domain: stream
    dtype: complex
    vlen: ${ int(antennas * cir_length) }

outputs:
-   label: signal/ber
    domain: stream
    dtype: ${ 'complex' if sweep_db is None else 'float' }
    vlen: ${ len(sweep_db) if hasattr(sweep_db, '__len__') else 1 }
-   id: pulse
    domain: message
    optional: true

asserts:
- ${ scheme != 'function' or callable(function) }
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
            scheme=${ function if scheme == 'function' else '"%s"' % scheme },
            antennas=${antennas},
            cir_length=${cir_length},
            symbols=${symbols},
            eq_length=${eq_length},
            rate_backoff=${rate_backoff},
            sweep_db=${sweep_db},
            modulation=${modulation},
            seed=${seed},
            first_realization=${first_realization},
        % if length_tag():
            length_tag=${length_tag},
        % endif
        % if sweep_db() is None:
            snr_db=${snr_db},
        % endif
        )
    callbacks:
    - ${ 'set_snr_db(%s)' % snr_db if sweep_db() is None else '' }

documentation: |-
    A precoder and a MISO Channel in one block. The antennas are wired inside, so their number changes without rewiring. It can also count errors at many SNRs at once.

    Inputs
    symbols: symbols of unit mean power.
    state: one channel for each burst, from a Channel Source.

    Outputs
    signal/ber: what the receive antenna gets, tagged for the One-Tap Receiver. With a sweep it is one float vector for each realization instead: the bit error rate so far at each SNR, linear.
    pulse (message, optional): as from the Precoder. In a sweep, that of the first SNR.

    Parameters
    Scheme: as in the Precoder. MMSE and your function are designed for the SNR, or for each SNR of a sweep.
    Function: yours, from a Python Module block, such as ideas.mine.
    SNR (dB): on the transmit side, on a channel of unit mean energy per antenna. It can change while running.
    Antennas, CIR Length: the size of the channel state, as in the Channel Source.
    Symbols per Burst: symbols sent over each channel.
    Length Tag: empty, or the key of the tag that gives each packet's symbols. Each packet is then one burst.
    Equalizer Length: E, in taps, as in the Precoder.
    Rate Back-off: the samples from one symbol to the next. None is 4.
    SNR Sweep (dB): None, or a list of transmit-side SNRs on a channel of unit mean energy per antenna.
    Modulation: that of the input symbols, for a sweep. Pick one, or type the ID of a Constellation Object.
    Seed, First Realization: choose the noise, as in the MISO Channel.

file_format: 1
