"""Errors whose message is meant for the user, and is shown without a traceback."""


class PiagError(Exception):
    """The job failed. The command line exits with `exit_code`."""

    exit_code = 1


class InputError(PiagError, ValueError):
    """Bad data or options. The message names the cause, the place and, if there is one, the fix."""

    exit_code = 2
