"""The router file: what the router under test is, and how to reach it."""

import os
from collections.abc import Iterator, Mapping
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from scapy_atmmpls.engine.config import Control
from scapy_atmmpls.errors import AtmMplsError
from scapy_atmmpls.lab.topology import values
from scapy_atmmpls.lab.topology.document import Document, Where
from scapy_atmmpls.lab.topology.schema import LinkType, validate
from scapy_atmmpls.lab.topology.values import TTL, Address, Circuit, Name, Network, Seconds, Spec, one_of
from scapy_atmmpls.wire import mpls, pw
from scapy_atmmpls.wire.atm import CONTROL_VC
from scapy_atmmpls.wire.prefix import Prefix

RouterFile = str | os.PathLike[str] | Mapping[str, Any]
Label = Annotated[int, Field(ge=mpls.FIRST_LABEL, le=mpls.MAX_LABEL)]
SIDES = ("upstream", "downstream")


class Role(StrEnum):
    EDGE = "edge"
    ATM_LSR = "atm-lsr"
    LSR = "lsr"
    INE = "ine"


class Link(Spec):
    """`address` and `lsr_id` are the tester's."""

    link: Annotated[str, Field(min_length=1)]
    type: Annotated[LinkType, one_of(LinkType)] = LinkType.LC_ATM
    address: Address | None = None
    router_address: Address | None = None
    lsr_id: Address | None = None
    ldp: bool = True
    control_vc: Circuit = CONTROL_VC
    virtual_path: bool = False

    @property
    def tester_id(self) -> str | None:
        return self.lsr_id or self.address

    @property
    def speaks_ldp(self) -> bool:
        return self.ldp and self.type is not LinkType.ATM


class Pseudowire(Spec):
    """Its labels are static, and named as the router sees them."""

    vc: Circuit | None = None
    vp: values.VPI | None = None
    mode: Annotated[pw.Format, PlainValidator(pw.Format.parse)]
    in_label: Label
    out_label: Label
    transport_label: Label | None = None
    ttl: TTL = pw.DEFAULT_TTL


class Router(Spec):
    name: Name = "router"
    role: Annotated[Role, one_of(Role)]
    control: Annotated[Control, one_of(Control)] = Control.ORDERED
    vc_merge: bool = False
    path_vectors: bool = False
    maxhop: Annotated[int, Field(ge=16, le=255)] = 255
    rsvp: bool = False
    fec: Network | None = None
    own_fec: Network | None = None
    unknown_fec: Network = Prefix.parse("198.18.77.0/29")  # in the block that RFC 2544 keeps for tests
    upstream: Link | None = None
    downstream: Link | None = None
    pseudowire: Pseudowire | None = None
    timeout: Annotated[Seconds, Field(ge=0.1, le=60)] = 3

    @property
    def links(self) -> dict[str, Link]:
        return {side: link for side in SIDES if (link := getattr(self, side))}


def load_router(source: RouterFile) -> Router:
    """From a file, or the same keys in a dict. The error lists every mistake, with its line."""
    if isinstance(source, Mapping):
        document = Document("router", dict(source))
    else:
        document = Document.read(Path(source), "give a router file, or try --lab ours")
    if not isinstance(document.data, dict):
        raise AtmMplsError(f"{document.name}: it does not describe a router; give it the keys role and upstream")
    if "nodes" in document.data and "role" not in document.data:
        raise AtmMplsError(f"{document.name}: it is a topology, not a router file; give it to atmmpls sim or lab up")
    router = validate(Router, document.data, document, (), "")
    document.check()
    assert router
    for where, text in _mistakes(router):
        document.mistake(where, text)
    document.check()
    return router


def _mistakes(router: Router) -> Iterator[tuple[Where, str]]:
    links = router.links
    if not links:
        yield (), "there is no link to the router; add upstream, downstream or both"
    for side, link in links.items():
        yield from (((side, key), f"{side}: {text}") for key, text in _link_mistakes(router.role, link))
    owned = [{"link": link.link, "address": link.address, "lsr-id": link.tester_id} for link in links.values()]
    for key, first in owned[0].items() if len(owned) == 2 else ():
        if first is not None and first == owned[1][key]:
            yield ("downstream", key), f"both links have the {key} {first}; give each its own"
    fecs = {"fec": router.fec, "own-fec": router.own_fec, "unknown-fec": router.unknown_fec}
    for key, fec in fecs.items():
        if fec and fec.width != 32:
            yield (key,), f"{key} {fec} is not IPv4; give an IPv4 prefix"
        elif fec and key != "fec" and list(fecs.values()).count(fec) > 1:
            yield (key,), f"{key} {fec} is given as another kind of FEC too; give each its own prefix"
    if router.own_fec and router.role is Role.ATM_LSR:
        yield ("own-fec",), "an atm-lsr ends no LSP; remove own-fec"
    if router.pseudowire:
        yield from ((("pseudowire",), f"pseudowire: {text}") for text in _pseudowire_mistakes(router))


def _link_mistakes(role: Role, link: Link) -> Iterator[tuple[str, str]]:
    for key in ("address", "router-address") if link.type is not LinkType.ATM else ():
        if getattr(link, key.replace("-", "_")) is None:
            yield key, f"{key} is missing; add it"
    if link.address and link.address == link.router_address:
        yield "address", f"{link.address} is the router's address too; give the tester another"
    if role is Role.ATM_LSR and link.type is LinkType.ETHERNET:
        yield "type", "an atm-lsr has only ATM ports; make the role edge, or the type lc-atm"
    if role is Role.LSR and link.type is not LinkType.ETHERNET:
        yield "type", "an lsr has only Ethernet ports; write type: ethernet, or make the role edge"
    if link.type is not LinkType.LC_ATM and link.model_fields_set & {"control_vc", "virtual_path"}:
        yield "type", "control-vc and virtual-path are for an lc-atm link; remove them"


def _pseudowire_mistakes(router: Router) -> Iterator[str]:
    assert router.pseudowire
    mode = router.pseudowire.mode.mode
    if sorted(link.type for link in router.links.values()) != [LinkType.ATM, LinkType.ETHERNET]:
        yield "it joins two links; make one of type atm and the other of type ethernet"
    if mode in (pw.Mode.N1, pw.Mode.AAL5_SDU):
        yield f"there are no cases for {mode}; use vcc, vpc, vpc-optimised or aal5-pdu"
    elif (router.pseudowire.vp is not None, router.pseudowire.vc is not None) != (mode.is_vpc, not mode.is_vpc):
        yield f"{mode} carries one {'path; give vp' if mode.is_vpc else 'circuit; give vc'} alone"
