"""The one kind of error that is the user's to mend."""


class InputError(ValueError):
    """Bad input. The message says what was wrong, where, and what to do; commands exit with 2."""
