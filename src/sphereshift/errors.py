"""The one error and the one warning that users are meant to read."""

ERROR_PREFIX = "sphereshift: error:"


class InputError(ValueError):
    """Unusable input or settings. The message names the file, the cause and the cure."""


class AnalysisWarning(UserWarning):
    """The analysis went on, but its numbers need a second look."""
