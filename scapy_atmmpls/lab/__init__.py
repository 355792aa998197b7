"""Whole networks from a topology file, simulated or live."""
