"""What haplofield raises and warns of."""


class InputError(ValueError):
    """A file, table or option that cannot be used. The message names the cause."""


class DataWarning(UserWarning):
    """The data were used, but something in them deserves a look."""


class ConvergenceWarning(UserWarning):
    """The sampler's draws may not represent the posterior."""


def missing_package(purpose: str, package: str, extra: str, error: ImportError) -> InputError:
    """A package that is installed but does not load is not called missing."""
    if isinstance(error, ModuleNotFoundError) and error.name == package:
        return InputError(f'{purpose} needs {package}: pip install "haplofield[{extra}]"')
    return InputError(
        f"{purpose} needs {package}, from 'haplofield[{extra}]', which fails to load: {error}"
    )
