id: timerev_channel_file_source
label: Channel File Source
category: '[Time Reversal]'
flags: [python]

parameters:
-   id: path
    label: File
    dtype: file_open
-   id: variable
    label: Variable
    dtype: string
    hide: ${ 'none' if variable else 'part' }
-   id: columns
    label: Columns
    dtype: string
    hide: ${ 'none' if columns else 'part' }
-   id: axes
    label: Axes
    dtype: string
    hide: ${ 'none' if axes else 'part' }
-   id: domain
    label: Domain
    dtype: raw
    default: None
    options: [None, '"time"', '"frequency"']
    option_labels: [From the file, Time, Frequency]
    hide: ${ 'none' if domain else 'part' }
-   id: dc
    label: DC
    dtype: raw
    default: None
    options: [None, '"first"', '"centre"']
    option_labels: [From the file, First, Centre]
    hide: ${ 'none' if dc else 'part' }
-   id: sample_rate
    label: Sample Rate (Hz)
    dtype: raw
    default: None
    hide: ${ 'part' if sample_rate is None else 'none' }
-   id: rx
    label: Receive Antenna
    dtype: raw
    default: None
    hide: ${ 'part' if rx is None else 'none' }
-   id: normalize
    label: Normalize
    dtype: raw
    default: '"set"'
    options: ['"set"', '"realization"', '"none"']
    option_labels: [The whole set, Each realization, Keep the units]
-   id: trim
    label: Trim
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
-   id: realizations
    label: Realizations
    dtype: raw
    default: None
-   id: first_realization
    label: First Realization
    dtype: int
    default: '0'
    hide: ${ 'none' if first_realization else 'part' }

outputs:
-   label: state
    domain: stream
    dtype: complex
    vlen: ${ timerev.read_channels(path, variable, columns=columns, axes=axes, domain=domain, dc=dc, sample_rate=sample_rate, rx=rx, normalize=normalize, trim=trim).cirs[0].size if path else 1 }

asserts:
- ${ len(path) > 0 }
- ${ sample_rate is None or sample_rate > 0 }
- ${ rx is None or rx >= 0 }
- ${ realizations is None or realizations >= 0 }
- ${ first_realization >= 0 }

templates:
    imports: from gnuradio import timerev
    make: |-
        timerev.channel_file_source(
            path=${path},
            variable=${variable},
            columns=${columns},
            axes=${axes},
            domain=${domain},
            dc=${dc},
            sample_rate=${sample_rate},
            rx=${rx},
            normalize=${normalize},
            trim=${trim},
            realizations=${realizations},
            first_realization=${first_realization},
        )

documentation: |-
    Replays measured channels, one item for each realization, in place of the Channel Source. At the start it prints how it read the file. Where the file is ambiguous, the block's error names the parameter that settles it.

    Output
    state: a vector of antennas * CIR length taps, antenna after antenna. For the blocks that follow, make a variable such as room = timerev.read_channels(path) with the same settings, and use room.antennas and room.cir_length.

    Parameters
    File: NumPy, MATLAB, HDF5, SigMF, Touchstone, text or raw complex64. Use its full path, since the editor and the flowgraph may run in different folders.
    Variable: the array to read, or its real and imaginary parts as re,im.
    Columns: what a text file's columns hold, such as frequency:MHz,db,deg.
    Axes: the file's axes in order, from realizations, antennas, rx, taps (or tones) and iq, such as taps,antennas. Lengths shape flat data: realizations,antennas=4,taps=33.
    Domain: whether the file holds impulse or frequency responses.
    DC: where the centre frequency lies among the tones.
    Sample Rate (Hz): of the taps, or the span of all tones.
    Receive Antenna: one of several, counted from 0; among S-parameters, the port's number.
    Normalize: scales to unit mean energy per antenna, by one factor or for each realization.
    Trim: cuts leading delay and the noise tail, by one window for all antennas.
    Realizations: None plays the file once. A count goes round it as often as needed, and 0 is endless.
    First Realization: where to start in the file.

file_format: 1
