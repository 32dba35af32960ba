id: timerev_virtual_radio
label: Virtual Radio
category: '[Time Reversal]'
flags: [python]

parameters:
-   id: format
    label: Format
    dtype: raw
    default: timerev.BurstFormat()
    hide: part
-   id: snr_db
    label: SNR (dB)
    dtype: real
    default: '20.0'
-   id: frequency
    label: Frequency (Hz)
    dtype: real
    default: 2.4e9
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
    hide: ${ 'part' if tap_spacing is None else 'none' }
-   id: impairments
    label: Impairments
    dtype: raw
    default: None
    hide: ${ 'part' if impairments is None else 'none' }
-   id: coherence
    label: Coherence (s)
    dtype: real
    default: '0.0'
    hide: ${ 'none' if coherence else 'part' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: realization
    label: Realization
    dtype: int
    default: '0'
    hide: ${ 'none' if realization else 'part' }
-   id: bystander
    label: Bystander
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if bystander else 'part' }

inputs:
-   id: command
    domain: message
    optional: true
-   label: ant
    domain: stream
    dtype: complex
    multiplicity: ${ getattr(format, 'antennas', 2) }

outputs:
-   id: async_msgs
    domain: message
    optional: true
-   label: signal
    domain: stream
    dtype: complex
-   label: bystander
    domain: stream
    dtype: complex
    hide: ${ not bystander }

asserts:
- ${ isinstance(format, timerev.BurstFormat) }
- ${ -300 <= snr_db <= 300 }
- ${ frequency > 0 }
- ${ not isinstance(channel, str) or channel in ('model1', 'model2', 'tgn-b', 'tgn-c', 'tgn-d', 'tgn-e', 'tgn-f') }
- ${ tap_spacing is None or tap_spacing > 0 }
- ${ impairments is None or isinstance(impairments, timerev.Impairments) }
- ${ coherence >= 0 }
- ${ seed >= 0 }
- ${ realization >= 0 }

templates:
    imports: from gnuradio import timerev
    make: |-
        timerev.virtual_radio(
            ${format},
            snr_db=${snr_db},
            frequency=${frequency},
            channel=${channel},
            tap_spacing=${tap_spacing},
            impairments=${impairments},
            coherence=${coherence},
            seed=${seed},
            realization=${realization},
            bystander=${bystander},
        )
    callbacks:
    - set_snr_db(${snr_db})
    - set_realization(${realization})

documentation: |-
    Stands in for a USRP Sink, the air and a USRP Source: multipath, noise, and the faults of real clocks, oscillators and converters. Its time starts at 0 and is counted in samples, so it runs as fast as the computer allows.

    Inputs
    ant: one stream for each antenna, from the Transmitter. Full scale is 1. Each burst needs a packet_len tag on the first input, and starts at its tx_time tag, or else at once.
    command: a "freq" command retunes at the next burst, which gives every chain a new phase. Send it to the Transmitter too.

    Outputs
    signal: the received samples, with noise between the bursts. rx_time, rx_rate and rx_freq are tagged at the start, after dropped samples and after a retune.
    bystander: the same samples at a second antenna, for the Receiver's bystander input.
    async_msgs: burst_ack for each burst sent, and time_error for a late one, which is dropped.

    Parameters
    Format: the ID of the Burst Format block.
    SNR (dB): per symbol, before the gain of beamforming. It can change while running.
    Frequency (Hz): the carrier, which turns the carrier offset from ppm into Hz.
    Channel: a model of the Channel Source, or type a list of tap powers, or complex taps of the shape (antennas, taps), which are scaled to unit mean energy per antenna.
    Tap Spacing (ns): with None, a list has one tap a symbol, an 802.11n model has its true delays, and Models 1 and 2 are stretched so that 10 ns last one symbol.
    Impairments: None has the usual ones on. timerev.Impairments(skew_ns=50) changes one, timerev.Impairments.none() is a perfect radio, and timerev.Impairments.none(clock_ppm=20) has one alone. Off unless given: leakage_dbfs, dc_offset_dbfs, iq_gain_db, iq_phase, muted_start (s), tone_db with tone_hz, and doppler_hz.
    Coherence (s): a new channel is drawn this often, at the start of a burst. 0 keeps one channel.
    Seed: the same seed gives the same channels, chains, noise and drops.
    Realization: the number of the (first) channel. It can change while running.
    Bystander: adds the second antenna, with its own channel and noise, and 6 dB less gain.

file_format: 1
