"""The error that commands show as one line, with no traceback."""


class InputError(ValueError):
    """An option, file or array from the user cannot be used."""


def require_within(name: str, value: float, lowest: float, highest: float) -> None:
    """Raise InputError unless `value` lies within the limits. NaN never does."""
    if not lowest <= value <= highest:
        raise InputError(
            f"{name}: expected {lowest:g} to {highest:g}, found {value:.15g}"
        )
