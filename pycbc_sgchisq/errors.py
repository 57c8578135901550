"""The error that commands show as one line, with no traceback."""


class InputError(ValueError):
    """An option, file or array from the user cannot be used."""
