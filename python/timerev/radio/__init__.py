"""The radio link on arrays: bursts, sounding, synchronisation and a virtual front end."""
