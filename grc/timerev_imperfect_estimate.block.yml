id: timerev_imperfect_estimate
label: Imperfect Estimate
category: '[Time Reversal]'
flags: [python]

parameters:
-   id: source
    label: Source (block ID)
    dtype: string
    default: ''
-   id: antennas
    label: Antennas
    dtype: int
    default: '4'
-   id: cir_length
    label: CIR Length
    dtype: int
    default: '33'
-   id: estimate_error
    label: Estimate Error (dB)
    dtype: raw
    default: None
-   id: doppler
    label: Doppler (Hz)
    dtype: real
    default: '0'
-   id: age
    label: Age (s)
    dtype: real
    default: '0'
-   id: receiver_gain
    label: Receiver Gain
    dtype: raw
    default: '"ideal"'
    options: ['"ideal"', '"predicted"']
    option_labels: [Ideal, Predicted]
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part
-   id: user
    label: User
    dtype: raw
    default: None
    hide: ${ 'part' if user is None else 'none' }

inputs:
-   label: state
    domain: stream
    dtype: complex
    vlen: ${ antennas * cir_length }

outputs:
-   label: estimate
    domain: stream
    dtype: complex
    vlen: ${ antennas * cir_length }

asserts:
- ${ not source or source.isidentifier() }
- ${ bool(source) or doppler * age == 0 }
- ${ 1 <= antennas <= 1024 }
- ${ 1 <= cir_length <= 4096 }
- ${ estimate_error is None or estimate_error <= 100 }
- ${ doppler >= 0 }
- ${ age >= 0 }
- ${ receiver_gain in ('ideal', 'predicted') }
- ${ seed >= 0 }
- ${ user is None or user in range(64) }

templates:
    imports: from gnuradio import timerev
    make: |-
        timerev.imperfect_estimate(
            source=${ 'self.' + source() if source() else None },
            antennas=${antennas},
            cir_length=${cir_length},
            estimate_error=${estimate_error},
            doppler=${doppler},
            age=${age},
            receiver_gain=${receiver_gain},
            seed=${seed},
            user=${user},
        )
    callbacks:
    - set_estimate_error(${estimate_error})
    - set_doppler(${doppler})
    - set_age(${age})
    - set_receiver_gain(${receiver_gain})

documentation: |-
    Turns each true channel into a noisy, outdated estimate. Put it between the channel source and the precoder's state input, and leave the MISO Channel on the source itself.

    Input
    state: the true channel, a vector of antennas * CIR length taps.

    Output
    estimate: the channel as it was Age ago, plus white noise. Its scattered part has the correlation J0(2 pi Doppler Age) with the true one; a Rician channel's fixed part does not age.

    Parameters
    Source (block ID): the Channel Source or Channel File Source that feeds this block, or a variable with an array of (realizations, antennas, taps). Ageing draws from its statistics. It may stay empty for noise alone, on channels of unit mean energy per antenna.
    Antennas, CIR Length: the shape of a channel.
    Estimate Error (dB): the noise's energy over the channel's mean energy, such as -10. None is no noise.
    Doppler (Hz): the largest Doppler shift, speed / wavelength. Walking at 2.4 GHz gives about 10.
    Age (s): the time from the measurement to the burst.
    Receiver Gain: what the One-Tap Receiver divides by. Ideal is the true gain and phase, as from endless pilots. Predicted is what the precoder expects from its estimate. For a finite number of pilots, put a Pilot Correction behind the receiver.
    Seed: the same seed gives the same noise. Blocks in series draw independently and keep the true channel; the last one's Receiver Gain holds.
    User: which of several users this is, from 0; each has its own noise, even with one seed. A Multi-User Channel Source needs it.

    Estimate Error, Doppler, Age and Receiver Gain can change while running. Estimates that already wait in the output buffer keep the old values.

file_format: 1
