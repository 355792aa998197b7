"""The set-up of the RSVP cases: the tester is the head of a tunnel, and its tail too unless the router is."""

from typing import Any

from scapy.layers.inet import IP, UDP, IPOption_Router_Alert
from scapy.packet import Packet, Raw

from scapy_atmmpls.conform.bench import Bench
from scapy_atmmpls.conform.case import NotApplicable
from scapy_atmmpls.conform.expectations import expect_packet
from scapy_atmmpls.conform.router import Role
from scapy_atmmpls.conform.scenes import DISCARD_PORT, MARK
from scapy_atmmpls.conform.side import Side
from scapy_atmmpls.layers import rsvp
from scapy_atmmpls.wire.atm import FIRST_LABEL_VCI, VC

GENERIC_LABEL = 7000


class Tunnel:
    """Sends a Path on the `near` link at once. `request` has fields for its label request."""

    def __init__(self, bench: Bench, near: Side, far: Side | None, lsp_id: int = 1, **request: Any) -> None:
        self.near, self.far = near, far or near
        self.outgoing: Any = None  # the label that we gave on the far link
        self._through = far is not None
        self._lsp_id = lsp_id
        self._tail = far.address if far else near.router_address
        self._session = rsvp.RSVP_TunnelSession(endpoint=self._tail, tunnel_id=3035, extended_tunnel_id=near.address)
        self._sender = [rsvp.RSVP_TunnelSender(sender=near.address, lsp_id=lsp_id), rsvp.RSVP_SenderTSpec(rate=0)]
        ranged: dict[str, Any] = {"min_vpi": 0, "max_vpi": 255} | request
        asking = rsvp.RSVP_ATMLabelRequest(**ranged) if near.is_atm else rsvp.RSVP_LabelRequest(**request)
        self._downstream(rsvp.RSVP_Path, rsvp.RSVP_TimeValues(), asking)
        bench.afterwards(lambda: bench.sleep(bench.quiet / 4))  # so that the next case does not meet this tunnel
        bench.afterwards(self.tear)

    def tear(self) -> None:
        self._downstream(rsvp.RSVP_PathTear)

    def passed_on(self) -> Any:
        return self._expect(self.far, rsvp.RSVP_Path)

    def torn(self) -> Any:
        return self._expect(self.far, rsvp.RSVP_PathTear)

    def error(self) -> Any:
        if self._through and (path := self.far.receive(self._is(rsvp.RSVP_Path), self.far.timeout / 3)) is not None:
            self._answer(path, 1)  # a switch may look for a label only when the Resv comes
        return self._expect(self.near, rsvp.RSVP_PathErr)

    def reservation(self, hop_count: int = 1) -> Any:
        """The router's Resv, with only this sender's objects. A Path that it passes on is answered first."""
        if self._through:
            self._answer(self.passed_on(), hop_count)
        resv = self._expect(self.near, rsvp.RSVP_Resv)
        ours, objects = True, []
        for each in resv.objects:
            ours = each.lsp_id == self._lsp_id if isinstance(each, rsvp.RSVP_TunnelFilter) else ours
            objects += [each] * ours
        return resv if len(objects) == len(resv.objects) else rsvp.RSVP_Resv(objects=objects)

    def probe(self) -> Packet:
        return IP(src=self.near.address, dst=self._tail) / UDP(sport=DISCARD_PORT, dport=DISCARD_PORT) / Raw(MARK)

    def _answer(self, path: Any, hop_count: int) -> None:
        if (request := path.getlayer(rsvp.RSVP_ATMLabelRequest)) is not None:
            self.outgoing = VC(request.min_vpi, max(request.min_vci, FIRST_LABEL_VCI) + self._lsp_id - 1)
            label = [rsvp.RSVP_ATMLabel(vc=self.outgoing), rsvp.RSVP_HopCount(hop_count=hop_count)]
        else:
            self.outgoing = GENERIC_LABEL + self._lsp_id
            label = [rsvp.RSVP_Label(label=self.outgoing)]
        hop = path[rsvp.RSVP_Hop]
        head = [self._session, rsvp.RSVP_Hop(address=self.far.address, handle=hop.handle), rsvp.RSVP_TimeValues()]
        flow = [rsvp.RSVP_FlowSpec(rate=0), rsvp.RSVP_TunnelFilter(sender=self.near.address, lsp_id=self._lsp_id)]
        resv = rsvp.RSVP_Resv(objects=[*head, rsvp.RSVP_Style(style="FF"), *flow, *label])
        self.far.send(IP(src=self.far.address, dst=hop.address, ttl=255) / resv)

    def _downstream(self, kind: type[Packet], *objects: Packet) -> None:
        header = IP(src=self.near.address, dst=self._tail, ttl=255, options=IPOption_Router_Alert())
        hop = rsvp.RSVP_Hop(address=self.near.address)
        self.near.send(header / kind(objects=[self._session, hop, *objects, *self._sender]))

    def _is(self, kind: type[Packet]) -> Any:
        def wanted(frame: Packet) -> bool:
            objects = frame[kind].objects if kind in frame else []
            senders = (each for each in objects if isinstance(each, rsvp.RSVP_TunnelSender | rsvp.RSVP_TunnelFilter))
            return bytes(self._session) in map(bytes, objects) and any(each.lsp_id == self._lsp_id for each in senders)

        return wanted

    def _expect(self, side: Side, kind: type[Packet]) -> Any:
        return expect_packet(side, f"an {kind().name} for the tunnel", self._is(kind))[kind]


def across(bench: Bench, out_of: str | None = None, into: str | None = None, lsp_id: int = 1, **request: Any) -> Tunnel:
    """A tunnel through the router, from a link of one type to a link of another, whichever way round they are."""
    bench.needs(rsvp=True)
    for near, far in ((bench.upstream, bench.downstream), (bench.downstream, bench.upstream)):
        if out_of in (None, near.type) and into in (None, far.type) and near.address and far.address:
            return Tunnel(bench, near, far, lsp_id, **request)
    raise NotApplicable(f"it needs links of type {' and '.join(filter(None, (out_of, into)))}")


def ending(bench: Bench, lsp_id: int = 1, **request: Any) -> Tunnel:
    """A tunnel that the router gives an ATM label: one that ends at an edge, or goes through a switch."""
    bench.needs(rsvp=True)
    if bench.router.role is Role.ATM_LSR:
        return across(bench, "lc-atm", "lc-atm", lsp_id, **request)
    return Tunnel(bench, bench.side("lc-atm", ldp=False), None, lsp_id, **request)
