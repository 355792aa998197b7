"""The one exception that users need to catch."""

from collections.abc import Iterator
from contextlib import contextmanager


class AtmMplsError(Exception):
    """A job could not run. The text names the cause and the cure."""


@contextmanager
def user_input() -> Iterator[None]:
    """Around the reading of what a user gave, where a `ValueError` is their mistake and its text is meant for them."""
    try:
        yield
    except ValueError as error:
        raise AtmMplsError(str(error)) from None
