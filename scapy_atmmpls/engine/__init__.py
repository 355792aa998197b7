"""What a node does. No I/O, no clock and no Scapy: a driver supplies the inputs and the time."""
