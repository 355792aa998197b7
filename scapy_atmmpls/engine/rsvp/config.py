"""What a node is told of its tunnels and its RSVP links, since no message says it."""

import math
from typing import NamedTuple

from scapy_atmmpls.engine.diffserv import PSC
from scapy_atmmpls.engine.forwarding.ttl import DEFAULT_PIPE_TTL, TTLModel
from scapy_atmmpls.wire.prefix import Prefix
from scapy_atmmpls.wire.rsvp.values import TunnelSession


class Link(NamedTuple):
    """An interface that runs RSVP. One that runs LDP does so even if it is not listed."""

    interface: str
    neighbour: tuple[str, ...] = ()  # its address on the link, then others by which an explicit route may name it
    bandwidth: float = math.inf  # bits a second that tunnels may reserve, outwards
    parity: int | None = None  # of the VCIs that LDP would let us assign on a unidirectional link
    called: bytes | None = None  # the neighbour's ATM address, if labels are SVCs (draft-wimer §7.3)


class Terms(NamedTuple):
    """How one node treats one tunnel. None of this is signalled."""

    session: TunnelSession
    model: TTLModel = TTLModel.UNIFORM
    php: bool = False
    pipe_ttl: int = DEFAULT_PIPE_TTL
    name: str | None = None
    psc: PSC | None = None  # of an L-LSP
    within: str | None = None  # a tunnel that ends at this node, and is the link from the previous hop
    over: str | None = None  # a tunnel of this node's, which is the link to the next hop
    over_bandwidth: float = math.inf


class Tunnel(NamedTuple):
    """The head of a signalled LSP. With no `route` it follows the routing table."""

    name: str
    session: TunnelSession
    route: tuple[str, ...] = ()  # strict hops
    carries: tuple[Prefix, ...] = ()
    bandwidth: float = 0  # bits a second
    shared: bool = False  # whether it asks for the SE style
