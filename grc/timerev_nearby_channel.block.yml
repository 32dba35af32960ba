id: timerev_nearby_channel
label: Nearby Channel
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
-   id: distance
    label: Distance (wavelengths)
    dtype: raw
    default: None
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part

inputs:
-   label: state
    domain: stream
    dtype: complex
    vlen: ${ antennas * cir_length }

outputs:
-   label: nearby
    domain: stream
    dtype: complex
    vlen: ${ antennas * cir_length }

asserts:
- ${ source.isidentifier() }
- ${ 1 <= antennas <= 1024 }
- ${ 1 <= cir_length <= 4096 }
- ${ distance is None or distance >= 0 }
- ${ seed >= 0 }

templates:
    imports: from gnuradio import timerev
    make: |-
        timerev.nearby_channel(
            source=${ 'self.' + source() if source() else None },
            distance=${distance},
            seed=${seed},
        )
    callbacks:
    - set_distance(${distance})

documentation: |-
    Turns the intended receiver's channel into that of a receiver at a distance from it. Put it between the channel source and the state input of a second MISO Channel.

    Input
    state: the intended receiver's channel, a vector of antennas * CIR length taps.

    Output
    nearby: the other receiver's channel. Its scattered part has the correlation J0(2 pi Distance) with the input's; a Rician channel's fixed part stays.

    Parameters
    Source (block ID): the Channel Source or Channel File Source that feeds this block, or a variable with an array of (realizations, antennas, taps). It gives the statistics, and must be filled in.
    Antennas, CIR Length: the shape of a channel.
    Distance (wavelengths): 0 is the intended receiver itself, and 0.38 the first null of the focal spot. None gives an independent channel.
    Seed: the same seed gives the same independent part, so give each such block its own.

    Distance can change while running. Channels that already wait in the output buffer keep the old value.

file_format: 1
