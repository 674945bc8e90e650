"""Errors that users can act on. The command line prints them without a traceback."""


class BallisticError(Exception):
    """A failure whose message names the cause and the remedy."""


class InputError(BallisticError, ValueError):
    """A value that cannot be used."""


class PluginError(BallisticError):
    """A user's own code has failed, or has returned what cannot be used."""


class EndlessError(InputError):
    """The collisions of a table of reactions do not come to an end."""
