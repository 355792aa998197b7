"""Carriers of cells."""
