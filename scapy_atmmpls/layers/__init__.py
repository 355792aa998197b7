"""The Scapy layers. They are lenient, so that anything can be built or shown."""
