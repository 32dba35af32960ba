id: timerev_exit_on_error
label: Exit on Error
category: '[Time Reversal]'
flags: [python]

templates:
    imports: from gnuradio import timerev
    make: timerev.exit_on_error(self)

documentation: |-
    If a Time Reversal block stops the flowgraph, the program closes its window and exits with status 1. Without this block it exits with 0, as if all had gone well.

    Put one anywhere on the top canvas. It has no ports.

file_format: 1
