"""A second receive queue on a link, for its control circuits, so that a flood of data fills only the first."""

import socket
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.links import filters, interface
from scapy_atmmpls.links.carrier import RECEIVE_BUFFER, Carrier, enlarge_buffer
from scapy_atmmpls.links.ethernet import ETH_P_ALL, EthernetCarrier, hear_everything, packet_socket
from scapy_atmmpls.links.frames import FrameSocket
from scapy_atmmpls.links.pseudowire import PseudowireCarrier
from scapy_atmmpls.links.spelling import open_carrier
from scapy_atmmpls.links.tap import TapCarrier
from scapy_atmmpls.links.udp import UdpCarrier
from scapy_atmmpls.wire import atm, ethernet, pw
from scapy_atmmpls.wire.atm import CELL_SIZE, VC


class Lane(NamedTuple):
    """Where two lanes can get the same frame, `sieve` takes this one's share of its cells."""

    carrier: Carrier | FrameSocket
    sieve: Callable[[bytes], bytes] | None = None


def open_ethernet(name: str) -> list[Lane]:
    """The lane for data, which also sends, and then the one for ARP and network control."""
    data, control = FrameSocket.open(name), FrameSocket.open(name)
    hear_everything(data.socket, name)  # the router's MAC address is not the interface's
    return _share_frames(data, control, filters.NETWORK_CONTROL)


def open_cells(link: str, circuits: list[VC]) -> list[Lane]:
    """The lane for data, which also sends, and then the one for these circuits, if there can be one."""
    data = open_carrier(link)
    if not circuits:
        return [Lane(data)]
    if isinstance(data, UdpCarrier):
        return _share_port(data, circuits)
    if isinstance(data, TapCarrier | PseudowireCarrier):
        return _copy_frames(data, circuits)
    assert isinstance(data, EthernetCarrier)
    return _share_frames(data, EthernetCarrier(link), filters.on_circuits(circuits, ethernet.HEADER_SIZE))


def _share_frames(
    data: EthernetCarrier | FrameSocket, control: EthernetCarrier | FrameSocket, test: filters.Test
) -> list[Lane]:
    filters.attach(data.socket, filters.only(test, control=False))
    filters.attach(control.socket, filters.only(test, control=True))
    return [Lane(data), Lane(control)]


def _share_port(connected: UdpCarrier, circuits: list[VC]) -> list[Lane]:
    """Linux steers only among sockets that are not connected, so a filter must turn strangers away instead."""
    family, local, remote = connected.socket.family, connected.socket.getsockname(), connected.socket.getpeername()
    connected.close()
    data, control = (socket.socket(family, socket.SOCK_DGRAM) for _ in range(2))
    for sock in (data, control):
        filters.attach(sock, filters.sent_by(*remote[:2]))
        enlarge_buffer(sock, RECEIVE_BUFFER)
    data.bind(local)  # before it offers to share, or it might join another program's sockets
    for sock in (data, control):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
    control.bind(local)
    filters.steer(control, filters.on_circuits(circuits, 0))
    return [Lane(UdpCarrier(sock, remote, connect=False)) for sock in (data, control)]


def _copy_frames(data: TapCarrier | PseudowireCarrier, circuits: list[VC]) -> list[Lane]:
    """The first lane still gets every frame: a router puts circuits together in one, and may number them."""
    try:
        if isinstance(data, TapCarrier):
            name, size, first = data.interface, CELL_SIZE, filters.CELLS_GOING_OUT
            control = EthernetCarrier(name, packet_socket(name, ETH_P_ALL, RECEIVE_BUFFER))
        else:
            name, size, first = data.name, pw.N1_CELL_SIZE, []
            control = PseudowireCarrier(data.settings)
    except AtmMplsError:  # to own a TAP device gives no right to a packet socket
        return [Lane(data)]
    try:
        filters.attach(control.socket, first + filters.any_on_circuits(circuits, size, interface.mtu(name)))
    except OSError:  # its frames hold more cells than a filter can look at
        control.close()
        return [Lane(data)]
    numbers = {filters.circuit_number(atm.encode_header(vc)) for vc in circuits}
    return [Lane(data, partial(_sift, numbers, False)), Lane(control, partial(_sift, numbers, True))]


def _sift(numbers: set[int], control: bool, cells: bytes) -> bytes:
    return b"".join([cell for cell in atm.split_cells(cells) if (filters.circuit_number(cell) in numbers) == control])
