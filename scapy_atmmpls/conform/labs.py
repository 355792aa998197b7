"""Private labs, so that the cases can be seen to work: our own LSRs on a virtual clock, and FRR in namespaces."""

import random
import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

from scapy_atmmpls.conform.router import Router, load_router
from scapy_atmmpls.conform.target import Target
from scapy_atmmpls.engine import iwf
from scapy_atmmpls.engine.config import ATMLink, Interface, Kind, NodeConfig, Options, Port, StaticLabel, StaticTunnel
from scapy_atmmpls.engine.events import RoutesChanged
from scapy_atmmpls.engine.forwarding.tables import Hop, Pop, Route
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.machine import Machine
from scapy_atmmpls.lab.topology.schema import LinkType
from scapy_atmmpls.shell.peer.clocks import RealClock, VirtualClock
from scapy_atmmpls.shell.peer.settings import mac_for
from scapy_atmmpls.shell.peer.station import Station
from scapy_atmmpls.shell.peer.wires import EthernetWire, VirtualWire, Wire
from scapy_atmmpls.wire.ldp.values import LabelRange
from scapy_atmmpls.wire.prefix import Prefix, address_value

# The tester's transport address is above the router's upstream and below it downstream, so both roles are tried.
ROUTER_ID = "10.0.1.1"
UP = {"link": "upstream", "address": "10.0.2.2", "router-address": "10.0.2.1"}
DOWN = {"link": "downstream", "address": "10.0.0.1", "router-address": "10.0.0.2"}
FEC, OWN_FEC = "198.51.100.0/24", "203.0.113.0/24"
TRANSPORT_LABEL = 1000

_ETHERNET = {"type": "ethernet"}
_SWITCH = {"role": "atm-lsr", "fec": FEC, "rsvp": True, "upstream": UP, "downstream": DOWN}
_EDGE = _SWITCH | {"role": "edge", "own-fec": OWN_FEC}
_LSR = _EDGE | {"role": "lsr", "upstream": UP | _ETHERNET, "downstream": DOWN | _ETHERNET}
_INE = {"role": "ine", "upstream": {"link": "atm", "type": "atm"}, "downstream": DOWN | _ETHERNET | {"ldp": False}}
_LABELS = {"in-label": 100, "out-label": 200, "transport-label": TRANSPORT_LABEL}
_OVER_PATH = {"virtual-path": True, "control-vc": "10/32"}

OURS: dict[str, dict[str, Any]] = {
    "ingress": _EDGE | {"upstream": UP | _ETHERNET, "path-vectors": True},
    "egress": _EDGE | {"downstream": DOWN | _ETHERNET, "control": "independent"},
    "switch": _SWITCH | {"path-vectors": True, "maxhop": 32},
    "switch-independent": _SWITCH | {"control": "independent", "upstream": UP | _OVER_PATH},
    "merging": _SWITCH | {"vc-merge": True, "path-vectors": True},
    "merging-independent": _SWITCH | {"vc-merge": True, "control": "independent", "maxhop": 32},
    "lsr": _LSR,
    "ine-vcc": _INE | {"pseudowire": _LABELS | {"vc": "1/40", "mode": "vcc,seq"}},
    "ine-vpc": _INE | {"pseudowire": _LABELS | {"vp": 5, "mode": "vpc-optimised,max-cells=4", "ttl": 2}},
    "ine-pdu": _INE | {"pseudowire": _LABELS | {"vc": "1/40", "mode": "aal5-pdu,seq=unused"}},
}
FRR = _LSR | {"name": "frr", "rsvp": False}


@contextmanager
def open_lab(name: str) -> Iterator[list[Target]]:
    if name == "ours":
        yield [simulated(router) for router in OURS]
    elif name == "frr":
        with _frr() as target:
            yield [target]
    else:
        raise AtmMplsError(f"there is no lab {name}; choose ours or frr")


def simulated(name: str, make: Callable[[NodeConfig, random.Random], Machine] = Machine) -> Target:
    router, clock = load_router(OURS[name] | {"name": name}), VirtualClock()
    pairs = {
        side: VirtualWire.pair(f"the {side} link", clock, link.type is not LinkType.ETHERNET)
        for side, link in router.links.items()
    }
    start(router, {side: far for side, (_, far) in pairs.items()}, make)
    return Target(router, {side: near for side, (near, _) in pairs.items()})


def start(
    router: Router, wires: dict[str, Wire], make: Callable[[NodeConfig, random.Random], Machine] = Machine
) -> Station:
    """Our own node, configured as `router` says, on the far ends of its links."""
    station = Station(make(_config(router), random.Random(0)), wires, wires["downstream"].clock)
    routes = (Route(router.fec, "downstream", DOWN["address"], fec=True),) if router.fec else ()
    station.tell(RoutesChanged((*routes, *(Route(each, fec=True) for each in station.machine.node.config.networks))))
    station.start()
    return station


def _config(router: Router) -> NodeConfig:
    ports, interfaces = [], []
    for space, (side, link) in enumerate(router.links.items(), 1):
        address, is_ethernet = link.router_address or "", link.type is LinkType.ETHERNET
        ports.append(Port(side, mac_for(address) if is_ethernet else None))
        if link.type is not LinkType.ATM:
            vpi = link.control_vc.vpi if link.virtual_path else 1
            atm = ATMLink(link.control_vc, (), space, (LabelRange(vpi, vpi, 33, 1023),), over_path=link.virtual_path)
            subnet = Prefix(address_value(address) & ~3, 30)
            interfaces.append(Interface(side, side, address, subnet, ldp=link.ldp, atm=None if is_ethernet else atm))
    options = Options(router.control, vc_merge=router.vc_merge, maxhop=router.maxhop, path_vectors=router.path_vectors)
    networks = (router.own_fec,) if router.own_fec else ()
    config = NodeConfig(router.name, Kind(router.role), ROUTER_ID, tuple(ports), tuple(interfaces), networks, options)
    if not (pw := router.pseudowire):
        return config
    circuits = (pw.vc or pw.vp or 0,)
    connection = iwf.Connection("pw", "upstream", circuits, pw.mode, "core", pw.in_label, pw.out_label, ttl=pw.ttl)
    return replace(
        config,
        interworking=iwf.Config((iwf.TransportLSP("core"),), (connection,)),
        static_tunnels=(StaticTunnel("core", Hop(TRANSPORT_LABEL + 1, "downstream", DOWN["address"])),),
        static_labels=(StaticLabel(None, TRANSPORT_LABEL, Pop()),),
    )


@contextmanager
def _frr() -> Iterator[Target]:
    from scapy_atmmpls.lab.live.lab import Lab

    nodes = {
        "frr": {"kind": "frr", "router-id": ROUTER_ID, "networks": [OWN_FEC]},
        "upstream": {"kind": "lsr", "outside": True},
        "downstream": {"kind": "lsr", "outside": True, "networks": [FEC]},
    }
    links = [
        {"endpoints": ["frr", "upstream"], "subnet": "10.0.2.0/30"},
        {"endpoints": ["downstream", "frr"], "subnet": "10.0.0.0/30"},
    ]
    router, clock = load_router(FRR), RealClock()
    with Lab({"name": "conform", "nodes": nodes, "links": links}) as lab, ExitStack() as stack:
        wires: dict[str, Wire] = {}
        for side in router.links:
            port = lab.port(side)
            assert isinstance(port, socket.socket)
            wires[side] = EthernetWire(port, clock)
            stack.callback(wires[side].close)
        yield Target(router, wires)
