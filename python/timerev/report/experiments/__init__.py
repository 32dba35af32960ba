"""The paper's eight experiments. Each is a module with `run(settings) -> Outcome`."""
