"""The kernel's IP stack behind an engine node. It is joined by veth pairs, which unlike a TUN need no root."""

from collections.abc import Callable
from functools import partial

from scapy_atmmpls.engine.events import Event, Originated
from scapy_atmmpls.lab.live.loop import Loop
from scapy_atmmpls.lab.live.ports import FRAMES_A_TURN
from scapy_atmmpls.links.frames import FrameSocket
from scapy_atmmpls.wire import ethernet, ip

MAC = bytes.fromhex("0200ffffffff")  # of every device on the kernel's side, which has ARP turned off

_IPV4 = ethernet.encode(MAC, MAC, ethernet.IPV4, b"")
_IPV6 = ethernet.encode(MAC, MAC, ethernet.IPV6, b"")


class Stack:
    """`devices` has the engine's end of each pair: by IP interface for OSPF, and under None for the rest."""

    def __init__(self, loop: Loop, devices: dict[str | None, str], tell: Callable[[Event], None]) -> None:
        self.sockets = {interface: FrameSocket.open(device) for interface, device in devices.items()}
        self._tell = tell
        for interface, sock in self.sockets.items():
            loop.watch(sock.fileno(), partial(self._read, interface))

    def deliver(self, packet: bytes, interface: str | None) -> None:
        sock = self.sockets.get(interface) or self.sockets[None]
        sock.send((_IPV6 if ip.is_ipv6(packet) else _IPV4) + packet)

    def _read(self, interface: str | None) -> None:
        for frame in self.sockets[interface].receive(FRAMES_A_TURN):
            self._tell(Originated(frame[ethernet.HEADER_SIZE :], interface))
