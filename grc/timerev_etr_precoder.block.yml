id: timerev_etr_precoder
label: ETR Precoder
category: '[Time Reversal]'
flags: [python]

parameters:
-   id: cir
    label: Fixed CIR
    dtype: raw
    default: None
    hide: ${ 'part' if cir is None else 'none' }
# A channel stream needs both sizes, so they start at those of a new Channel Source.
-   id: antennas
    label: Antennas
    dtype: int
    default: '4'
    hide: ${ 'none' if cir is None else 'all' }
-   id: cir_length
    label: CIR Length
    dtype: int
    default: '33'
    hide: ${ 'none' if cir is None else 'all' }
-   id: symbols
    label: Symbols per Burst
    dtype: raw
    default: None
    hide: ${ 'all' if length_tag else 'part' if symbols is None else 'none' }
-   id: length_tag
    label: Length Tag
    dtype: string
    default: ''
    hide: ${ 'none' if length_tag else 'part' }
-   id: guard
    label: Guard (samples)
    dtype: raw
    default: None
    hide: ${ 'part' if guard is None else 'none' }
-   id: scheme
    label: Equalizer
    dtype: enum
    default: etr
    options: [etr, etr-dft, mmse, real-mmse]
    option_labels: [Zero forcing, Zero forcing by DFT, MMSE, Real-symbol MMSE]
-   id: eq_length
    label: Equalizer Length
    dtype: raw
    default: None
    hide: ${ 'part' if eq_length is None else 'none' }
-   id: delay
    label: Delay (samples)
    dtype: raw
    default: None
    hide: ${ 'part' if delay is None else 'none' }
-   id: noise_power
    label: Noise Power
    dtype: raw
    default: None
    hide: ${ 'none' if scheme in ('mmse', 'real-mmse') else 'all' }

inputs:
-   label: symbols
    domain: stream
    dtype: complex
-   label: state
    domain: stream
    dtype: complex
    vlen: ${ int(antennas * cir_length) if cir is None else 1 }
    hide: ${ cir is not None }
-   id: cir
    domain: message
    optional: true
    hide: ${ cir is None }

outputs:
# First, so that its wire does not cross the state wire that runs below the antennas.
-   id: pulse
    domain: message
    optional: true
-   label: ant
    domain: stream
    dtype: complex
    # No NumPy here: GRC first counts the ports before it runs the block's imports.
    multiplicity: ${ min(int(antennas) if cir is None else len(cir) if hasattr(cir[0], '__len__') else 1, 1024) }

asserts:
- ${ cir is not None or 1 <= antennas <= 1024 }
- ${ cir is not None or 1 <= cir_length <= 4096 }
- ${ cir is None or numpy.ndim(cir) in (1, 2) }
- ${ cir is None or numpy.isfinite(cir).all() }
- ${ cir is None or numpy.any(cir) }
- ${ symbols is None or isinstance(symbols, (int, numpy.integer)) }
- ${ symbols is None or symbols >= 1 }
- ${ guard is None or isinstance(guard, (int, numpy.integer)) }
- ${ guard is None or guard >= 0 }
- ${ eq_length is None or isinstance(eq_length, (int, numpy.integer)) }
- ${ eq_length is None or 1 <= eq_length <= 16384 }
- ${ delay is None or isinstance(delay, (int, numpy.integer)) }
- ${ delay is None or delay >= 0 }
- ${ scheme == 'etr-dft' or None in (delay, eq_length) or delay <= 2 * (cir_length if cir is None else numpy.shape(cir)[-1]) + eq_length - 3 }
- ${ scheme != 'etr-dft' or delay is None or delay >= (cir_length if cir is None else numpy.shape(cir)[-1]) - 1 }
- ${ scheme != 'etr-dft' or None in (delay, eq_length) or delay <= 3 * (cir_length if cir is None else numpy.shape(cir)[-1]) + eq_length - 4 }
- ${ scheme not in ('mmse', 'real-mmse') or noise_power is not None }
- ${ scheme not in ('mmse', 'real-mmse') or noise_power is None or noise_power >= 0 }

templates:
    imports: |-
        import numpy
        from gnuradio import timerev
    make: |-
        timerev.etr_precoder(
        % if cir() is None:
            antennas=${antennas},
            cir_length=${cir_length},
        % else:
            cir=${cir},
        % endif
        % if length_tag():
            length_tag=${length_tag},
        % else:
            symbols=${symbols},
        % endif
            guard=${guard},
            scheme="${scheme}",
            eq_length=${eq_length},
            delay=${delay},
        % if scheme in ('mmse', 'real-mmse'):
            noise_power=${noise_power},
        % endif
        )
    callbacks:
    - ${ '' if cir() is None else 'set_cir(%s)' % cir }
    - ${ 'set_noise_power(%s)' % noise_power if scheme in ('mmse', 'real-mmse') else '' }

documentation: |-
    Equalized time-reversal beamformer: one equalizer, shared by all antennas, comes before the time-reversal filters and removes most of their intersymbol interference.

    For each channel it sends one burst: the symbols, then zeros until its own tail and the channel's have ended. With a Fixed CIR and no Symbols per Burst or Length Tag the output is continuous instead.

    Inputs
    symbols: at unit mean power; others get a warning. Your own tags stay on their symbols.
    state: one channel for each burst, from a Channel Source. Absent with a Fixed CIR.
    cir (message, optional): replaces a Fixed CIR. A PDU or complex vector of antennas * taps, antenna after antenna.

    Outputs
    ant: one stream for each antenna. The filters have unit total energy, so the antennas together send the input's power. Tags on a burst's first sample tell the One-Tap Receiver its length, delay and gain.
    pulse (message, optional): the magnitude of the end-to-end pulse, as one float PDU for each new channel. A QT GUI Time Sink of type Float Message shows it.

    Parameters
    Fixed CIR: None takes the channel from the state input. An array of (antennas, taps) is used instead of that input, and can change while running.
    Antennas, CIR Length: the size of the channel state, as in the Channel Source.
    Symbols per Burst: symbols sent over each channel. None is 100000 with the state input, and continuous with a Fixed CIR.
    Length Tag: empty, or the key of the tag that gives each packet's symbols, such as packet_len. Each packet is then one burst, over one channel, and on the antennas the tag gives the burst's samples.
    Guard (samples): zeros for the channel's tail. None is CIR length - 1; raise it if the true channel is longer than the one given here.
    Equalizer: zero forcing minimises the interference; MMSE minimises interference and noise together; real-symbol MMSE does so on the real axis alone, for BPSK.
    Equalizer Length: E, in taps. For a CIR of L taps, None is L for zero forcing and 3L - 2 for MMSE. By DFT, the equalizer inverts the spectrum on 2L + E - 2 bins, and has that many taps.
    Delay (samples): where the pulse peaks, from 0 to 2L + E - 3; by DFT, from L - 1 to 3L + E - 4. None is the middle.
    Noise Power: for both kinds of MMSE, the noise variance over the transmit power, linear: 10**(-snr_db / 10) on a channel of unit energy. It can change while running.

file_format: 1
