"""From pools to a `Fit`."""
