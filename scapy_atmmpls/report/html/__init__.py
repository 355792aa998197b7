"""One self-contained page: a ladder diagram, the findings on it, and for a simulation the topology."""
