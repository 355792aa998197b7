"""A router's interfaces: packets to and from Ethernet frames and ATM circuits."""

from collections.abc import Callable
from functools import partial

from scapy_atmmpls.engine.config import Connection, Interface, NodeConfig, UnlabelledVC
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.engine.diffserv import PHB
from scapy_atmmpls.engine.forwarding.circuits import Termination
from scapy_atmmpls.engine.forwarding.ethernet import EthernetInterface
from scapy_atmmpls.engine.forwarding.fabric import Fabric
from scapy_atmmpls.engine.forwarding.flows import Sent
from scapy_atmmpls.engine.forwarding.shim import Stack
from scapy_atmmpls.engine.forwarding.tables import LinkLabel
from scapy_atmmpls.wire import ethernet, ip, mpls
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ldp.values import ATMLabel


class Interfaces:
    """`arrived` is called with the interface, the Ethernet type and each packet that is not on a labelled circuit."""

    def __init__(
        self, config: NodeConfig, fabric: Fabric, context: Context, arrived: Callable[[Interface, int, bytes], None]
    ) -> None:
        self._interfaces = {interface.name: interface for interface in config.interfaces}
        self._fabric = fabric
        self._context = context
        self._arrived = arrived
        self.ethernet: dict[str, EthernetInterface] = {}  # by port
        macs = {port.name: port.mac for port in config.ports}
        for interface in config.interfaces:
            if mac := macs[interface.port]:
                self.ethernet[interface.port] = EthernetInterface(interface, mac, context)
            elif interface.atm:
                for vc, llc in (UnlabelledVC(interface.atm.control_vc), *interface.atm.extra_vcs):
                    ending = Termination(partial(self._receive_unlabelled, interface, llc))
                    fabric.set(Connection(interface.port, *vc), ending)

    def __getitem__(self, name: str) -> Interface:
        return self._interfaces[name]

    def receive_frame(self, port: str, frame: bytes) -> None:
        interface = self.ethernet[port]
        if packet := interface.receive(frame):
            self._arrived(interface.config, *packet)

    def _receive_unlabelled(self, interface: Interface, llc: bool, _: VC, sdu: bytes) -> None:
        if not llc:
            self._arrived(interface, _ethertype(sdu), sdu)
        elif sdu.startswith(ethernet.SNAP_ROUTED) and (ethertype := int.from_bytes(sdu[6:8])) != ethernet.MPLS:
            self._arrived(interface, ethertype, sdu[ethernet.SNAP_SIZE :])
        else:
            self._context.counters["wrong-encapsulation-drops"] += 1

    def send_unlabelled(self, interface: Interface, address: str, packet: bytes, phb: PHB) -> Sent:
        """On ATM, data takes the first extra VC if there is one, and leaves the control VC to control (RFC 3035 §7)."""
        if interface.atm is None:
            return _send(partial(self.ethernet[interface.port].send, address, _ethertype(packet)), packet, phb)
        spare = interface.atm.extra_vcs and phb is not PHB.CS6
        vc, llc = interface.atm.extra_vcs[0] if spare else UnlabelledVC(interface.atm.control_vc)
        sdu = ethernet.snap(_ethertype(packet)) + packet if llc else packet
        return _send(partial(self._fabric.send, interface.port, vc), sdu, phb)

    def send_labelled(
        self, interface: Interface, address: str, label: LinkLabel, stack: Stack, payload: bytes, phb: PHB
    ) -> Sent | None:
        if interface.atm is None:
            send = partial(self.ethernet[interface.port].send, address, ethernet.MPLS)
            return _send(send, mpls.encode(stack) + payload, phb)
        assert isinstance(label, ATMLabel)
        try:
            vc, sdu = interface.atm.encapsulation.encode(label.vc, stack, payload)
        except ValueError:
            self._context.counters["needs-a-shim-drops"] += 1
            return None
        return _send(partial(self._fabric.send, interface.port, vc), sdu, phb)


def _send(send: Callable[[bytes, PHB], None], data: bytes, phb: PHB) -> Sent:
    send(data, phb)
    return Sent(send, data, phb)


def _ethertype(packet: bytes) -> int:
    return ethernet.IPV6 if ip.is_ipv6(packet) else ethernet.IPV4
