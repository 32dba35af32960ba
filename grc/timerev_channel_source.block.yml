id: timerev_channel_source
label: Channel Source
category: '[Time Reversal]'
flags: [python]

parameters:
-   id: channel
    label: Channel
    dtype: raw
    default: '"model2"'
    options: ['"model1"', '"model2"']
    option_labels: [Model 1, Model 2]
-   id: tap_spacing
    label: Tap Spacing (ns)
    dtype: real
    default: '2.5'
    hide: ${ 'none' if isinstance(channel, str) else 'all' }
-   id: antennas
    label: Antennas
    dtype: int
    default: '4'
-   id: realizations
    label: Realizations
    dtype: int
    default: '0'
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
-   label: state
    domain: stream
    dtype: complex
    vlen: ${ int(antennas) * len(timerev.profile(channel, tap_spacing)) }

asserts:
- ${ not isinstance(channel, str) or channel in ('model1', 'model2') }
- ${ isinstance(channel, str) or min(channel) >= 0 }
- ${ isinstance(channel, str) or sum(channel) > 0 }
- ${ tap_spacing > 0 }
- ${ 1 <= antennas <= 1024 }
- ${ realizations >= 0 }
- ${ seed >= 0 }
- ${ first_realization >= 0 }

templates:
    imports: from gnuradio import timerev
    make: |-
        timerev.channel_source(
            channel=${channel},
            tap_spacing=${tap_spacing},
            antennas=${antennas},
            realizations=${realizations},
            seed=${seed},
            first_realization=${first_realization},
        )

documentation: |-
    Draws multi-antenna Rayleigh channels, one item for each realization. Connect it to the state inputs of both the precoder and the MISO Channel.

    Output
    state: a vector of antennas * CIR length taps, antenna after antenna. Taps are independent and complex Gaussian, with the profile's powers as variances, scaled to unit mean energy per antenna.

    Parameters
    Channel: Model 1 (one cluster), Model 2 (two clusters), or type a sequence of linear tap powers, such as [0.6, 0.3, 0.1]. timerev.model1(...) and timerev.model2(...) make profiles with other decay times.
    Tap Spacing (ns): the symbol period. The models span 80 ns, so 2.5, 5 and 10 give 33, 17 and 9 taps. For any setting, the CIR length is len(timerev.profile(channel, tap_spacing)).
    Antennas: the number of transmit antennas.
    Realizations: how many channels to draw before the flowgraph ends; 0 is endless.
    Seed: the same seed gives the same channels.
    First Realization: where the numbering starts, to repeat or continue part of a run.

file_format: 1
