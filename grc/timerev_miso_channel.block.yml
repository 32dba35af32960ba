id: timerev_miso_channel
label: MISO Channel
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
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: float("inf")
    hide: ${ 'part' if snr_db == float('inf') else 'none' }
-   id: channel_energy
    label: Channel Energy
    dtype: raw
    default: None
    hide: ${ 'part' if channel_energy is None else 'none' }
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

inputs:
-   label: ant
    domain: stream
    dtype: complex
    # No NumPy here: GRC first counts the ports before it runs the block's imports.
    multiplicity: ${ min(int(antennas) if cir is None else len(cir) if hasattr(cir[0], '__len__') else 1, 1024) }
-   label: state
    domain: stream
    dtype: complex
    vlen: ${ int(antennas * cir_length) if cir is None else 1 }
    hide: ${ cir is not None }

outputs:
-   label: signal
    domain: stream
    dtype: complex

asserts:
- ${ cir is not None or 1 <= antennas <= 1024 }
- ${ cir is not None or 1 <= cir_length <= 4096 }
- ${ cir is None or numpy.ndim(cir) in (1, 2) }
- ${ cir is None or numpy.isfinite(cir).all() }
- ${ cir is None or numpy.any(cir) }
- ${ snr_db > -numpy.inf }
- ${ channel_energy is None or channel_energy > 0 }
- ${ seed >= 0 }
- ${ first_realization >= 0 }

templates:
    imports: |-
        import numpy
        from gnuradio import timerev
    make: |-
        timerev.miso_channel(
        % if cir() is None:
            antennas=${antennas},
            cir_length=${cir_length},
        % else:
            cir=${cir},
        % endif
            snr_db=${snr_db},
            channel_energy=${channel_energy},
            seed=${seed},
            first_realization=${first_realization},
        )
    callbacks:
    - set_snr_db(${snr_db})
    - ${ '' if cir() is None else 'set_cir(%s)' % cir }

documentation: |-
    The channel from many antennas to one receiver: filters each antenna's stream with its impulse response (CIR), sums them, and adds white Gaussian noise.

    Inputs
    ant: one stream for each antenna, from a precoder. Tags on the first are passed on.
    state: one channel for each of the precoder's bursts. Absent with a Fixed CIR.

    Output
    signal: one sample for each input sample. The noise variance is Channel Energy / 10**(SNR / 10).

    Parameters
    Fixed CIR: None takes the channel from the state input. An array of (antennas, taps) is used instead of that input, and can change while running.
    Antennas, CIR Length: the size of the channel state, as in the Channel Source.
    SNR (dB): transmit power times Channel Energy, over the noise variance, for unit transmit power. Beamforming raises the received SNR by up to the number of antennas. float("inf") adds no noise. It can change while running.
    Channel Energy: mean energy per antenna, linear. None is 1 with the state input, and that of the Fixed CIR otherwise.
    Seed: the same seed gives the same noise.
    First Realization: where the numbering starts, to repeat or continue part of a run.

file_format: 1
