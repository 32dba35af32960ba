"""The simulated front end: RF chains, their impairments, and the multipath between them."""
