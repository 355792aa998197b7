"""Sequence numbers (af-aic-0178.001 §6.2.4)."""

MAX_SEQUENCE = 0xFFFF
WINDOW = 0x8000


def next_sequence(sequence: int) -> int:
    """65535 is sent, and then 1, because 0 means unused (§6.2.4, RFC 4385 §4.1)."""
    return sequence % MAX_SEQUENCE + 1


def in_order(sequence: int, expected: int) -> bool:
    """The receive test (§6.2.4, RFC 4385 §4.2). A frame that follows a gap is in order; a late one is not."""
    return sequence == 0 or 0 <= sequence - expected < WINDOW or expected - sequence >= WINDOW


def skipped(sequence: int, expected: int) -> int:
    """How many frames are missing before one that is in order."""
    return (sequence - expected) % MAX_SEQUENCE if sequence else 0
