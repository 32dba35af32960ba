"""The paper's eight experiments. Each is a module with `run(settings) -> Outcome`."""

EXPERIMENTS = {
    1: "impulse_responses",
    2: "equalizer_length",
    3: "closed_forms",
    4: "focusing",
    5: "tr_approximation",
    6: "tr_against_etr",
    7: "antennas",
    8: "energy_variance",
}
