"""Sequence numbers that wrap (RFC 1982)."""


def ahead(number: int, of: int, modulus: int) -> int:
    """How far one number is past another, the short way round; negative if it is before."""
    return (number - of + modulus // 2) % modulus - modulus // 2
