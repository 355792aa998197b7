"""`LDPPeer`, and what it runs on: a clock that is real or virtual, and a wire."""

from scapy_atmmpls.shell.peer.peer import LDPPeer

__all__ = ["LDPPeer"]
