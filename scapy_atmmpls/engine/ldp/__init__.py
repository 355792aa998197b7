"""LDP: discovery, sessions, and label distribution in cell mode and frame mode."""
