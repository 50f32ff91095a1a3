"""The one error that users are meant to see."""


class InputError(ValueError):
    """Bad usage, configuration or input. The message is one line that names the cause."""
