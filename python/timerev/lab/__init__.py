"""The runs of `timerev link`: on the virtual radio, on a USRP, or from a recording."""
