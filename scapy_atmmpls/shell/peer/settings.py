"""From the arguments of `LDPPeer` to the configuration of a node, or to a sentence about the one that is wrong."""

import ipaddress
from collections.abc import Sequence

from scapy_atmmpls.engine.config import ATMLink, Interface, Kind, NodeConfig, Options, Port
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.layers.fields import circuit
from scapy_atmmpls.layers.ldp.session_tlvs import range_for
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.ldp.codes import MAX_RANGES
from scapy_atmmpls.wire.ldp.values import LabelRange
from scapy_atmmpls.wire.prefix import Prefix, pack_address

PORT = "link"
ANY_LABEL = "0-255/33-65535"


def mac_for(address: str) -> bytes:
    """A locally administered address, which stays the same for the router's ARP cache."""
    return b"\x02\x00" + pack_address(address)


def unicast(name: str, value: object) -> str:
    try:
        address = ipaddress.IPv4Address(str(value))
    except ValueError:
        address = None
    if address is None or address.is_multicast or address.is_unspecified or address.is_reserved:
        raise AtmMplsError(f"{name} is {value!r}; give a unicast IPv4 address, such as 192.0.2.1")
    return str(address)


def whole(name: str, value: object, lowest: int) -> int:
    if not isinstance(value, int) or not lowest <= value <= 0xFFFF:
        raise AtmMplsError(f"{name} is {value!r}; give a whole number from {lowest} to 65535")
    return value


def seconds(name: str, value: object) -> float:
    if not isinstance(value, int | float) or not value >= 0:
        raise AtmMplsError(f"{name} is {value!r}; give seconds, 0 or more")
    return value


def atm_link(control_vc: str | VC, label_space: int, ranges: str | Sequence[str], over_path: bool) -> ATMLink:
    components = [range_for(str(each)) for each in (ranges if isinstance(ranges, list | tuple) else [ranges])]
    if not 1 <= len(components) <= MAX_RANGES:
        raise AtmMplsError(f"there are {len(components)} label ranges; give 1 to {MAX_RANGES}, such as 1/33-1023")
    offered = tuple(LabelRange(each.min_vpi, each.max_vpi, each.min_vci, each.max_vci) for each in components)
    return ATMLink(circuit(control_vc), (), whole("label_space", label_space, 0), offered, over_path=over_path)


def node(lsr_id: str, address: str, link: ATMLink | None, options: Options) -> NodeConfig:
    """A host, so that it forwards nothing and asks for no label of its own accord."""
    port = Port(PORT, None if link else mac_for(address), accept_dynamips_crc=True)
    interface = Interface(PORT, PORT, address, Prefix.parse(address), ldp=True, atm=link)
    return NodeConfig("peer", Kind.HOST, lsr_id, (port,), (interface,), options=options)
