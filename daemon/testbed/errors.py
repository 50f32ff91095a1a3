"""The error of a test bed that was set up correctly and failed all the same."""


class BedError(RuntimeError):
    """A daemon died, a link was not delayed, or something did not happen in time."""
