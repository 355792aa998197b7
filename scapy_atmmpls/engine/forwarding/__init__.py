"""The data plane: cells through the fabric, packets through the router."""
