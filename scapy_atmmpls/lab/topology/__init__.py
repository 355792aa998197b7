"""The topology file: read it, check it, and plan the network that it describes."""
