"""The one exception that users need to catch."""


class AtmMplsError(Exception):
    """A job could not run. The text names the cause and the cure."""
