"""Errors that users meet. The message is one line that says where the trouble is and what to do."""


class TailwatchError(Exception):
    """The work failed. A command prints the message and exits with status 1."""


class InputError(TailwatchError, ValueError):
    """Bad input or usage. A command prints the message and exits with status 2."""
