"""The errors that reach a user as one line, with no traceback."""


class InputError(ValueError):
    """A file, setting or argument is wrong. The message names the file, the field and the cause."""


class RunError(RuntimeError):
    """A run could not go on, for example because a node died."""
