"""The failures that a user can act on. Each message gives the value, the cause and the remedy."""


class FairdaskError(Exception):
    """A failure with a known cause outside the input: storage, the cluster, a failed check."""

    exit_code = 1


class InputError(FairdaskError, ValueError):
    """Bad usage or bad input: running again unchanged cannot help."""

    exit_code = 2


class InfeasibleError(FairdaskError):
    """No layout that meets the constraints exists, or none was found."""

    exit_code = 3


class BusyError(FairdaskError):
    """Another run holds the result folder."""

    exit_code = 75
