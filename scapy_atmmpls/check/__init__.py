"""Rules over captures, each citing its clause. Nothing here comes from the engine."""
