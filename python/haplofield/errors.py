"""What haplofield raises and warns of."""


class InputError(ValueError):
    """A file, table or option that cannot be used. The message names the cause."""


class DataWarning(UserWarning):
    """The data were used, but something in them deserves a look."""


class ConvergenceWarning(UserWarning):
    """The sampler's draws may not represent the posterior."""
