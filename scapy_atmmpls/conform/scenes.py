"""The set-ups that many cases share, so that each case holds only its own behaviour. docs/cases.md lists them."""

from typing import Any, NamedTuple

from scapy.layers.inet import IP, TCP, UDP
from scapy.packet import Packet, Raw

from scapy_atmmpls.all import (
    VC,
    LDP_Hello,
    LDP_Initialization,
    LDP_LabelMapping,
    LDP_LabelRequest,
    LDP_Message,
    LDP_Notification,
    LDP_Status,
    LDPPeer,
)
from scapy_atmmpls.conform.bench import Bench
from scapy_atmmpls.conform.case import NotApplicable
from scapy_atmmpls.conform.expectations import check, expect, expect_packet, settle
from scapy_atmmpls.conform.router import Role
from scapy_atmmpls.conform.side import Side
from scapy_atmmpls.shell.peer.messages import Substitute, substituted
from scapy_atmmpls.wire.ldp.codes import PORT, MessageType
from scapy_atmmpls.wire.prefix import Prefix, address_value

HELLO_WAIT = 20  # seconds: more than the default hold time of a Link Hello (RFC 5036 §3.5.2)
RETRY_WAIT = 60  # an edge that was refused in one case may take its time to ask again in the next
DISCARD_PORT = 9
MARK = b"atmmpls conform "


def hello_from(side: Side) -> Any:
    """The next frame that holds a Hello over IPv4."""
    return expect_packet(side, "a Hello", lambda frame: LDP_Hello in frame and IP in frame, HELLO_WAIT)


def is_syn(frame: Packet) -> bool:
    """Whether it opens a TCP connection to LDP's port."""
    return TCP in frame and frame[TCP].dport == PORT and frame[TCP].flags.S and not frame[TCP].flags.A


def side_where_router(bench: Bench, connects: bool) -> Side:
    """A link on which the router's transport address makes it the active end, or the passive (RFC 5036 §2.5.2)."""
    for side in (side for side in bench.sides.values() if side.link.speaks_ldp):
        hello = hello_from(side)
        transport = hello[LDP_Hello].transport_address or hello[IP].src
        if (address_value(transport) > address_value(str(side.address))) == connects:
            return side
    order = "below" if connects else "above"
    raise NotApplicable(f"it needs an LDP link whose address is {order} the router's transport address")


def opening_with(
    bench: Bench, substitute: Substitute, kind: type[LDP_Message] = LDP_Initialization, side: Side | None = None
) -> LDPPeer:
    """A peer that has just sent `substitute` in place of its Initialization, or of its first KeepAlive."""
    sent: list[LDP_Message] = []

    def once(message: LDP_Message) -> Any:
        sent.append(message)
        return substituted(message, substitute) if len(sent) == 1 else message

    peer = (side or bench.side()).start(instead={kind: once})
    check(bench.wait(lambda: sent, peer.patience), "a connection to open a session on", peer.reason)
    return peer


def router_id(peer: LDPPeer) -> str:
    return str(peer.router).partition(":")[0]


def first_address(fec: str) -> str:
    return Prefix.parse(fec).first_host


def probe(bench: Bench, ttl: int = 64, size: int = 0, tag: bytes = b"") -> Packet:
    """An IP packet of the FEC, from the upstream side."""
    header = IP(src=bench.upstream.address, dst=first_address(bench.fec), ttl=ttl)
    return header / UDP(sport=DISCARD_PORT, dport=DISCARD_PORT) / Raw((MARK + tag).ljust(size, tag or b"."))


def is_probe(frame: Packet) -> bool:
    return MARK in bytes(frame)


def labelled(side: Side, label: VC) -> Any:
    """The next frame on the circuit of a label."""
    vc = side.circuit(label)
    return expect_packet(side, f"a packet on {vc}", lambda frame: frame.vc == vc)


def downstream_peer(bench: Bench) -> LDPPeer:
    """The next hop, once the router knows it as that."""
    if not bench.downstream.link.speaks_ldp:
        raise NotApplicable("it needs LDP on the downstream link")
    peer = bench.downstream.peer()
    settle(bench, peer)
    return peer


def ingress(bench: Bench, **fields: Any) -> tuple[LDPPeer, Any]:
    """The next hop of an edge, and the mapping with which it has answered the edge's request."""
    bench.needs(role="edge", downstream="lc-atm")
    fec, _ = bench.fec, bench.upstream
    down = downstream_peer(bench)
    mapping = down.map(expect(down, LDP_LabelRequest, RETRY_WAIT, fec=fec), **{"hop_count": 3} | fields)
    settle(bench, down)
    return down, mapping


class LSP(NamedTuple):
    request: Any  # ours, from upstream
    outgoing: Any  # our mapping, from downstream
    incoming: Any  # the router's first answer to the request


class Transit:
    """A peer on each side of the router, with their sessions up. `options` are for the upstream one."""

    def __init__(self, bench: Bench, **options: Any) -> None:
        self.fec = bench.fec
        if not bench.upstream.link.speaks_ldp:
            raise NotApplicable("it needs LDP on the upstream link")
        self.bench = bench
        self.down = downstream_peer(bench)
        self.up = bench.upstream.peer(**options)
        self._outgoing: Any = None
        if bench.router.role is Role.ATM_LSR:
            # A switch may start LSPs of its own (RFC 5036 §3.5.8.1), which must not be taken for ours.
            while (own := self.down.expect(LDP_LabelRequest, 0)) is not None:
                self.refuse(own, "No Route")
                settle(bench, self.down)

    def ask(self, **fields: Any) -> Any:
        """Send a Label Request from upstream, and return it."""
        fields.setdefault("hop_count", 1)
        return self.up.send(LDP_LabelRequest(fec=self.fec, **fields))

    def passed_on(self, **fields: Any) -> Any:
        """The router's Label Request to the downstream peer."""
        patient = self.bench.router.role is not Role.ATM_LSR
        return expect(self.down, LDP_LabelRequest, RETRY_WAIT if patient else None, fec=self.fec, **fields)

    def answer(self, **fields: Any) -> Any:
        """Send a mapping from downstream, and let the router act on it. On ATM it answers the router's request."""
        if self.bench.downstream.is_atm:
            self._outgoing = self.down.map(self.passed_on(), **{"hop_count": 3} | fields)
        else:
            self._outgoing = self.down.map(self.fec, **fields)
        settle(self.bench, self.down)
        return self._outgoing

    def refuse(self, request: Any, status: str) -> None:
        """Answer a request of the router's with a Notification, from downstream."""
        about = LDP_Status(code=status, message_id=request.id, message_type=request.type)
        self.down.send(LDP_Notification(status=about))

    def answer_any_other(self, **fields: Any) -> None:
        """An LSR that can merge need not ask again, but may (RFC 3035 §8.3)."""
        if (again := self.down.expect(LDP_LabelRequest, self.bench.quiet, fec=self.fec)) is not None:
            self._outgoing = self.down.map(again, **{"hop_count": 3} | fields)
            settle(self.bench, self.down)

    def update(self, *lsps: LSP, **fields: Any) -> None:
        """Send the downstream mapping of each LSP again, with other `fields`."""
        for outgoing in {lsp.outgoing.label: lsp.outgoing for lsp in lsps}.values():
            self.down.map(self.fec, outgoing.label, request_id=outgoing.request_id, **fields)

    def refusal(self) -> Any:
        """A Notification upstream, or under independent control the Withdraw of a label given too soon."""
        return expect(self.up, LDP_Message, type=_is_refusal)

    def connect(self, **fields: Any) -> LSP:
        """Ask from upstream, and answer from downstream with a mapping that has `fields`."""
        router, request = self.bench.router, self.ask()
        settle(self.bench, self.up)
        if (refusal := self.up.expect(LDP_Notification, 0)) is not None:
            return LSP(request, None, refusal)
        if self._outgoing and (router.vc_merge or router.role is not Role.ATM_LSR):
            self.answer_any_other(**fields)
        else:
            self.answer(**fields)
        # An unsolicited mapping may overtake the request, and then need not name it.
        named = {"request_id": request.id} if self.bench.upstream.is_atm else {}
        return LSP(request, self._outgoing, expect(self.up, LDP_LabelMapping, fec=self.fec, **named))

    def lsp(self, **fields: Any) -> LSP:
        """The same, which must end in a label."""
        lsp = self.connect(**fields)
        check(isinstance(lsp.incoming, LDP_LabelMapping), f"Label Mapping with fec {self.fec}", lsp.incoming)
        return lsp


def _is_refusal(code: int) -> bool:
    """Notification or Label Withdraw"""
    return code in (MessageType.NOTIFICATION, MessageType.LABEL_WITHDRAW)


def switch(bench: Bench, **settings: Any) -> Transit:
    """Peers on both sides of an ATM-LSR that has these settings."""
    bench.needs(role="atm-lsr", **settings)
    return Transit(bench)
