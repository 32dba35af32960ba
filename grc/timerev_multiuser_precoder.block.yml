id: timerev_multiuser_precoder
label: Multi-User Precoder
category: '[Time Reversal]'
flags: [python]

parameters:
# Not an enum, so that it can be a variable or a function.
-   id: scheme
    label: Scheme
    dtype: raw
    default: '"mu-mmse"'
    options: ['"tr"', '"etr"', '"mmse"', '"intr"', '"mu-etr"', '"mu-mmse"']
    option_labels: [TR, ETR, MMSE, Interference-nulling TR, Multi-user ETR, Multi-user MMSE]
-   id: cirs
    label: Fixed CIRs
    dtype: raw
    default: None
    hide: ${ 'part' if cirs is None else 'none' }
-   id: users
    label: Users
    dtype: int
    default: '2'
    hide: ${ 'none' if cirs is None else 'all' }
-   id: antennas
    label: Antennas
    dtype: int
    default: '4'
    hide: ${ 'none' if cirs is None else 'all' }
-   id: cir_length
    label: CIR Length
    dtype: int
    default: '33'
    hide: ${ 'none' if cirs is None else 'all' }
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
    default: '0.1'
-   id: rate_backoff
    label: Rate Back-off
    dtype: raw
    default: None
    hide: ${ 'part' if rate_backoff is None else 'none' }

inputs:
-   label: symbols
    domain: stream
    dtype: complex
    multiplicity: ${ min(int(users) if cirs is None else len(cirs), 64) }
-   label: state
    domain: stream
    dtype: complex
    vlen: ${ int(antennas * cir_length) if cirs is None else 1 }
    multiplicity: ${ min(int(users), 64) if cirs is None else 1 }
    hide: ${ cirs is not None }
-   id: cir
    domain: message
    optional: true
    hide: ${ cirs is None }

outputs:
-   label: ant
    domain: stream
    dtype: complex
    multiplicity: ${ min(int(antennas) if cirs is None else len(cirs[0]), 1024) }

asserts:
- ${ cirs is not None or 1 <= users <= 64 }
- ${ cirs is not None or 1 <= antennas <= 1024 }
- ${ cirs is not None or 1 <= cir_length <= 4096 }
- ${ cirs is None or numpy.ndim(cirs) == 3 }
- ${ cirs is None or numpy.isfinite(cirs).all() }
- ${ scheme not in ('intr', 'mu-etr') or (users <= antennas if cirs is None else len(cirs) <= len(cirs[0])) }
- ${ scheme not in ('mmse', 'real-mmse', 'mu-mmse') or noise_power is not None }
- ${ noise_power is None or noise_power >= 0 }
- ${ symbols is None or symbols >= 1 }
- ${ guard is None or guard >= 0 }
- ${ eq_length is None or 1 <= eq_length <= 16384 }
- ${ delay is None or delay >= 0 }
- ${ rate_backoff is None or 1 <= rate_backoff <= 4096 }

templates:
    imports: |-
        import numpy
        from gnuradio import timerev
    make: |-
        timerev.multiuser_precoder(
        % if cirs() is None:
            users=${users},
            antennas=${antennas},
            cir_length=${cir_length},
        % else:
            cirs=${cirs},
        % endif
        % if length_tag():
            length_tag=${length_tag},
        % else:
            symbols=${symbols},
        % endif
            guard=${guard},
            scheme=${scheme},
            eq_length=${eq_length},
            delay=${delay},
            noise_power=${noise_power},
            rate_backoff=${rate_backoff},
        )
    callbacks:
    - ${ '' if cirs() is None else 'set_cirs(%s)' % cirs }
    - set_noise_power(${noise_power})
    - set_scheme(${scheme})

documentation: |-
    Sends several users' symbols at once, from the same antennas. Give each user a MISO Channel on all the antennas, and a One-Tap Receiver with its User set. Give each user's Symbol Source and MISO Channel its own Seed, or they repeat each other's symbols and noise.

    Inputs
    symbols: one stream for each user, at unit mean power. The first to end ends all. Your own tags stay on their symbols, and leave that user's receiver only.
    state: for each user, one channel for each burst, from a Multi-User Channel Source. Absent with Fixed CIRs.
    cir (message, optional): replaces Fixed CIRs. A PDU or complex vector of users * antennas * taps.

    Outputs
    ant: one stream for each antenna. Each of K users' filters have the energy 1 / K.

    Parameters
    Scheme: TR, ETR, MMSE and the Precoder's other schemes, typed by name, design for each user alone. Interference-nulling TR and multi-user ETR also cancel the other users, and need at least as many antennas as users. Multi-user MMSE weighs that against the noise. Or type your own function, which gets a (users, antennas, taps) array and the Noise Power.
    Fixed CIRs: None takes the channels from the state inputs. An array of (users, antennas, taps) is used instead of them.
    Users, Antennas, CIR Length: as in the Multi-User Channel Source.
    Symbols per Burst: None is 100000 with the state inputs, and continuous with Fixed CIRs.
    Length Tag: empty, or the key of the tag that gives each packet's symbols. Packets that are sent together must have equal lengths.
    Guard (samples): zeros for the channel's tail. None is CIR length - 1.
    Equalizer Length, Delay (samples): E, in taps, and where all users' pulses peak. None is the scheme's default.
    Noise Power: for the MMSE schemes and your function, the noise variance over the total transmit power, linear: 10**(-snr_db / 10) on channels of unit energy.
    Rate Back-off: for "tr-backoff", the samples from one symbol to the next. None is 4.

    Scheme, Noise Power and Fixed CIRs can change while running.

file_format: 1
