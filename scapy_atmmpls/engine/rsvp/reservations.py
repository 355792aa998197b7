"""What a node does with a Resv (RFC 2205 §3.1.4, RFC 3209 §4.1.1, draft-wimer §9), and with its call (§7.3)."""

from scapy_atmmpls.engine.config import NodeConfig
from scapy_atmmpls.engine.forwarding.router import Router
from scapy_atmmpls.engine.rsvp import explicit
from scapy_atmmpls.engine.rsvp.admission import rate_of
from scapy_atmmpls.engine.rsvp.labels import Labels
from scapy_atmmpls.engine.rsvp.links import Links
from scapy_atmmpls.engine.rsvp.lsps import LSPs, lifetime
from scapy_atmmpls.engine.rsvp.state import LSP, Reservation
from scapy_atmmpls.engine.signalling.events import SVC
from scapy_atmmpls.wire import ip, q2931
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.rsvp import acceptance
from scapy_atmmpls.wire.rsvp import message as codec
from scapy_atmmpls.wire.rsvp import values as v
from scapy_atmmpls.wire.rsvp.codes import ErrorCode, Routing, StyleCode, TrafficControl

MAX_HOP_COUNT = 255


class Reservations:
    def __init__(self, config: NodeConfig, router: Router, links: Links, labels: Labels, lsps: LSPs) -> None:
        self._frame_based = config.kind.is_frame_based
        self._router = router
        self._links = links
        self._labels = labels
        self._lsps = lsps

    def on_resv(self, lsp: LSP, resv: v.Message, flow: v.Flow) -> None:
        """One sender's part of a Resv. If it is refused, `RSVPError` is raised and nothing has changed."""
        style, to = resv.find(v.Style), lsp.next
        assert style
        assert to
        if explicit.has_looped(self._links, flow.record_route):
            raise v.RSVPError("its Resv has been here before (RFC 3209 §4.4.4)")
        for other in self._lsps.sessions[lsp.session].values():
            if other is not lsp and other.reservation and (code := other.reservation.style.code) != style.code:
                raise v.RSVPError("the session has another style already", ErrorCode.CONFLICTING_STYLE, code)
        if flow.flowspec is None:
            raise v.RSVPError("the Resv has no FLOWSPEC", ErrorCode.TRAFFIC_CONTROL, TrafficControl.BAD_FLOWSPEC)
        count = flow.hop_count.count if flow.hop_count and to.atm else None
        if count == MAX_HOP_COUNT and not self._frame_based:
            raise explicit.routing_problem(Routing.UNACCEPTABLE_LABEL, f"its hop count would pass {MAX_HOP_COUNT}")
        binding = self._labels.read(lsp, flow.label)
        self._lsps.bandwidth.book(to.link, lsp, rate_of(flow.flowspec), shared=style.code == StyleCode.SE)

        lsp.reservation = Reservation(style, flow.flowspec, flow.record_route, count, acceptance.forwarded(resv))
        lsp.confirm, lsp.why = resv.find(v.ResvConfirm) or lsp.confirm, None
        lsp.timers.resv_lifetime.start(lifetime(resv))
        self._labels.use(lsp, binding)
        if lsp.confirm and lsp.previous is None:
            self._confirm(lsp, lsp.confirm.receiver)
        self._lsps.reserved(lsp)

    def _confirm(self, lsp: LSP, receiver: str) -> None:
        """RFC 2205 §3.1.9."""
        message, lsp.confirm = self._lsps.messages.resv_conf(lsp), None
        if ":" not in receiver:
            parts = lsp.sender.address, receiver, ip.RSVP, codec.encode(message), message.ttl, ip.NETWORK_CONTROL
            self._router.originate(ip.Datagram(*parts, options=ip.ROUTER_ALERT).encode())

    def connected(self, svc: SVC, vc: VC) -> None:
        if lsp := self._labels.by_svc.get(svc):
            self._labels.set_circuit(svc, vc)
            self._lsps.reserved(lsp)

    def cleared(self, svc: SVC, cause: int) -> None:
        """Both ends take the LSP down, since what broke the call may well lose the caller's PathTear too."""
        if lsp := self._labels.by_svc.get(svc):
            self._labels.set_circuit(svc, None)
            text = f"the call for VCID {svc.vcid} was cleared: {q2931.cause_name(cause)}"
            self._lsps.fail(lsp, v.RSVPError(text, ErrorCode.TRAFFIC_CONTROL_SYSTEM, cause))
