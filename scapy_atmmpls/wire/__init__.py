"""Bytes to small frozen values and back: strict, fast, and with the standard library alone."""
