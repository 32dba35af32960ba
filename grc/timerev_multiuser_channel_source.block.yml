id: timerev_multiuser_channel_source
label: Multi-User Channel Source
category: '[Time Reversal]'
flags: [python]

parameters:
-   id: users
    label: Users
    dtype: int
    default: '2'
-   id: channel
    label: Channel
    dtype: raw
    default: '"model2"'
    options: ['"model1"', '"model2"', '"tgn-b"', '"tgn-c"', '"tgn-d"', '"tgn-e"', '"tgn-f"']
    option_labels: [Model 1, Model 2, 802.11n B, 802.11n C, 802.11n D, 802.11n E, 802.11n F]
-   id: tap_spacing
    label: Tap Spacing (ns)
    dtype: raw
    default: None
    hide: ${ ('part' if tap_spacing is None else 'none') if isinstance(channel, str) else 'all' }
-   id: bandwidth
    label: Bandwidth (Hz)
    dtype: raw
    default: None
    hide: ${ 'part' if bandwidth is None else 'none' }
-   id: k_factor
    label: K-Factor (dB)
    dtype: raw
    default: None
    hide: ${ 'part' if k_factor is None else 'none' }
-   id: antennas
    label: Antennas
    dtype: int
    default: '4'
-   id: correlation
    label: Correlation
    dtype: raw
    default: None
    hide: ${ 'part' if correlation is None else 'none' }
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
    # GRC sizes repeated ports before it runs the block's imports.
    vlen: ${ int(antennas) * len(__import__('gnuradio.timerev').timerev.profile(channel, tap_spacing, bandwidth=bandwidth)) }
    multiplicity: ${ min(int(users), 64) }

asserts:
- ${ 1 <= users <= 64 }
- ${ not isinstance(channel, str) or channel in ('model1', 'model2', 'tgn-b', 'tgn-c', 'tgn-d', 'tgn-e', 'tgn-f') }
- ${ isinstance(channel, str) or min(channel) >= 0 }
- ${ isinstance(channel, str) or sum(channel) > 0 }
- ${ tap_spacing is None or tap_spacing > 0 }
- ${ bandwidth is None or bandwidth >= 1e4 }
- ${ bandwidth is None or (tap_spacing is None and isinstance(channel, str)) }
- ${ k_factor is None or (k_factor == 'los' and str(channel).startswith('tgn') if isinstance(k_factor, str) else -100 <= k_factor <= 100) }
- ${ correlation is None or numpy.shape(correlation) in ((), (antennas, antennas)) }
- ${ correlation is None or numpy.max(numpy.abs(correlation)) <= 1 + 1e-6 }
- ${ not numpy.ndim(correlation) or min(numpy.linalg.eigvalsh(correlation)) >= -1e-6 * antennas }
- ${ 1 <= antennas <= 1024 }
- ${ realizations >= 0 }
- ${ seed >= 0 }
- ${ first_realization >= 0 }

templates:
    imports: |-
        import numpy
        from gnuradio import timerev
    make: |-
        timerev.multiuser_channel_source(
            users=${users},
            channel=${channel},
            tap_spacing=${tap_spacing},
            antennas=${antennas},
            realizations=${realizations},
            seed=${seed},
            first_realization=${first_realization},
            bandwidth=${bandwidth},
            k_factor=${k_factor},
            correlation=${correlation},
        )

documentation: |-
    Draws a multi-antenna fading channel for each user and realization. Connect each output to that user's state input of the Multi-User Precoder, and to that user's MISO Channel.

    Outputs
    state: for each user, a vector of antennas * CIR length taps, antenna after antenna. Taps are independent and complex Gaussian, with the profile's powers as variances, scaled to unit mean energy per antenna.

    Parameters
    Users: they fade independently, and share only the fixed part of a Rician model. User 0 has the channels of a Channel Source with the same settings.
    Channel: Model 1 (one cluster), Model 2 (two clusters), the indoor models B to F of 802.11n (delay spreads of 15 to 150 ns), or type a sequence of linear tap powers, such as [0.6, 0.3, 0.1]. timerev.model1(...) and timerev.model2(...) make profiles with other decay times.
    Tap Spacing (ns): the symbol period. None is 2.5 for Models 1 and 2 (33 taps) and 10 for 802.11n (9, 21, 40, 74 and 106 taps). For any setting, the CIR length is len(timerev.profile(channel, tap_spacing, bandwidth=bandwidth)).
    Bandwidth (Hz): in place of the tap spacing, which is its inverse: 20e6 is 50 ns.
    K-Factor (dB): adds a fixed part to the first tap, this much above that tap's scattered power and in phase on all antennas. "los" is an 802.11n model's own line of sight; None is Rayleigh fading.
    Antennas: the number of transmit antennas.
    Correlation: a number r from -1 to 1 correlates antennas i and j by r ** abs(i - j). Or type a matrix of antennas x antennas: Hermitian, positive semidefinite, with ones on its diagonal. None is independent antennas.
    Realizations: how many channels to draw before the flowgraph ends; 0 is endless.
    Seed: the same seed gives the same channels.
    First Realization: where the numbering starts, to repeat or continue part of a run.

file_format: 1
