"""Tables and plots that several commands share."""
