"""Which precoder suits a channel: the search, its result, and how that is shown."""
