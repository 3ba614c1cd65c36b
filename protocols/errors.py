"""The error for anything the user can put right."""


class InputError(Exception):
    """Bad input. The message gives the cause, the place and the remedy, and is shown as it is."""
