id: timerev_pilot_correction
label: Pilot Correction
category: '[Time Reversal]'
flags: [python]

parameters:
-   id: pilots
    label: Pilots
    dtype: int
    default: '16'
-   id: correct_phase
    label: Correct Phase
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: ${ 'part' if correct_phase else 'none' }

inputs:
-   label: received
    domain: stream
    dtype: complex
-   label: sent
    domain: stream
    dtype: complex

outputs:
-   label: corrected
    domain: stream
    dtype: complex

asserts:
- ${ 1 <= pilots <= 4096 }

templates:
    imports: from gnuradio import timerev
    make: timerev.pilot_correction(pilots=${pilots}, correct_phase=${correct_phase})
    callbacks:
    - set_pilots(${pilots})

documentation: |-
    Measures each burst's gain and phase on its first symbols, by least squares, and divides the burst by them. The result no longer depends on the gain that the precoder predicted.

    Inputs
    received: from the One-Tap Receiver.
    sent: the stream that enters the precoder. Only the pilots are used.

    Output
    corrected: every received symbol, pilots included, at the scale of the sent ones.

    Parameters
    Pilots: how many symbols at the start of each burst the receiver knows. They meet the same noise and interference as the rest. A shorter burst is measured whole, and a stream with no bursts once.
    Correct Phase: No measures a real gain. Real MMSE needs that, since turning its pulse brings interference onto the real axis.

file_format: 1
