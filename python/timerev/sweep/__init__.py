"""Error-rate studies: what to run, the engines that run it, and the results."""
