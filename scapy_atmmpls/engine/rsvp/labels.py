"""An LSP's two labels, on each kind of link: frame-based, direct, virtual path and SVC (draft-wimer §7)."""

import math
from collections import Counter
from collections.abc import Mapping

from scapy_atmmpls.engine.config import NodeConfig
from scapy_atmmpls.engine.forwarding.circuits import CrossConnect
from scapy_atmmpls.engine.forwarding.fabric import Fabric, connection_of
from scapy_atmmpls.engine.forwarding.router import Router
from scapy_atmmpls.engine.forwarding.tables import Hop, Pop
from scapy_atmmpls.engine.labels import ATMLabels, Choice, PlatformLabels
from scapy_atmmpls.engine.ldp.negotiation import common_ranges
from scapy_atmmpls.engine.rsvp.admission import rate_of
from scapy_atmmpls.engine.rsvp.explicit import routing_problem
from scapy_atmmpls.engine.rsvp.state import LSP, Binding, Neighbour
from scapy_atmmpls.engine.signalling.calls import Calls
from scapy_atmmpls.engine.signalling.events import SVC
from scapy_atmmpls.wire import ethernet, mpls
from scapy_atmmpls.wire.atm import PAYLOAD_SIZE, VC
from scapy_atmmpls.wire.ldp.values import ATMLabel
from scapy_atmmpls.wire.rsvp import values as v
from scapy_atmmpls.wire.rsvp.codes import VCIDS, Routing

L3PIDS = (ethernet.IPV4, ethernet.IPV6, ethernet.MPLS)  # what this node can forward once the label is popped


class Labels:
    """They come from the same pools as LDP's, so the two never give out one label. VCIDs are platform labels."""

    def __init__(
        self,
        config: NodeConfig,
        fabric: Fabric,
        router: Router,
        platform: PlatformLabels,
        atm: Mapping[str, ATMLabels],
        calls: Calls,
    ) -> None:
        self.by_svc: dict[SVC, LSP] = {}
        self._frame_based = config.kind.is_frame_based
        self._merges = self._frame_based or config.options.vc_merge
        self._holds_cells = config.options.vc_merge and config.options.merge_hold
        self._fabric = fabric
        self._router = router
        self._platform = platform
        self._atm = atm
        self._calls = calls
        self._received: Counter[tuple[str, int]] = Counter()  # outgoing labels, by link

    def request(self, lsp: LSP) -> v.LabelRequest:
        """A range on a direct link or a path (§7.1, §7.2), and none across SVCs (§7.3, step 1)."""
        assert lsp.next
        if lsp.next.atm is None or lsp.next.link.called:
            return v.LabelRequest(lsp.request.l3pid)
        return v.LabelRequest(lsp.request.l3pid, lsp.next.atm.ranges[lsp.range_index], self._merges)

    def choice(self, previous: Neighbour, request: v.LabelRequest) -> Choice | None:
        """The ATM labels that would answer a request, or None if it is for a generic label or a VCID."""
        link = previous.atm
        if link is None or previous.link.called:
            if request.atm is None:
                return None
            raise routing_problem(Routing.LABEL_ALLOCATION, "an ATM label was asked for on a link that has none")
        ranges = common_ranges(link, (request.atm,) if request.atm else link.ranges)
        if not ranges or link.encapsulation.label_is_vpi:
            raise routing_problem(Routing.LABEL_ALLOCATION, f"{previous.link.interface} has no label in {request.atm}")
        return Choice(ranges, self._atm[previous.link.interface].v_bits, previous.link.parity)

    def allocate(self, lsp: LSP) -> None:
        """RFC 3209 §4.1.1.1."""
        previous = lsp.previous
        assert previous
        if choice := self.choice(previous, lsp.request):
            if label := self._atm[previous.link.interface].take(choice):
                # The two ends may know a virtual path by different VPIs. The answer is in the asker's terms.
                asked = lsp.request.atm if previous.atm and previous.atm.over_path else None
                lsp.incoming = Binding(v.Label.atm(VC(asked.min_vpi, label.vc.vci) if asked else label.vc).top, label)
        elif lsp.next is None and lsp.terms.php and previous.atm is None:
            lsp.incoming = Binding(mpls.IMPLICIT_NULL, None)
        elif (word := self._platform.take(lsp)) is not None:
            lsp.incoming = Binding(word, word)
            if previous.interface and previous.link.called:  # step 3
                lsp.incoming = Binding(word, None, svc := self._calls.expect(previous.interface.port, word))
                self.by_svc[svc] = lsp
        if lsp.incoming is None:
            raise routing_problem(Routing.LABEL_ALLOCATION, f"{previous.link.interface} has no label left")

    def read(self, lsp: LSP, label: v.Label | None) -> Binding:
        """The outgoing label that a Resv gives, unless it is unacceptable (RFC 3209 §4.1.1.2)."""
        to = lsp.next
        assert to
        if label is None:
            raise routing_problem(Routing.UNACCEPTABLE_LABEL, "the Resv has no label")
        asked = self.request(lsp).atm
        if to.interface and to.link.called:
            binding = Binding(label.vcid, None, SVC(to.interface.port, label.vcid, to.link.called))
            shown, fits, shareable = f"VCID {label.vcid}", label.vcid in VCIDS, False
        elif to.atm and asked:
            vc = VC(to.atm.control_vc.vpi, label.vc.vci) if to.atm.over_path else label.vc
            binding = Binding(v.Label.atm(vc).top, ATMLabel(vc, self._atm[to.link.interface].v_bits))
            shown, fits, shareable = f"label {label.vc}", asked.holds(vc), self._merges
        else:
            if label.top == mpls.IMPLICIT_NULL and lsp.request.l3pid not in L3PIDS:
                raise routing_problem(
                    Routing.UNACCEPTABLE_LABEL, f"L3PID {lsp.request.l3pid:#06x} cannot be popped here"
                )
            binding = Binding(label.top, label.top)
            fits = label.top in mpls.NULLS or mpls.FIRST_LABEL <= label.top <= mpls.MAX_LABEL
            shown, shareable = f"label {label.top}", True
        if lsp.outgoing and lsp.outgoing.word == binding.word:
            return lsp.outgoing
        if not fits:
            raise routing_problem(Routing.UNACCEPTABLE_LABEL, f"{shown} is outside {asked or 'the valid range'}")
        if not shareable and self._received[to.link.interface, binding.word]:
            raise routing_problem(Routing.UNACCEPTABLE_LABEL, f"{shown} is another LSP's, and they cannot merge")
        return binding

    def use(self, lsp: LSP, binding: Binding | None) -> None:
        """Change the outgoing label. A VCID is called (step 6), and the call of the one before is cleared."""
        old, lsp.outgoing = lsp.outgoing, binding
        if old is binding:
            return
        assert lsp.next
        self.splice(lsp)
        if old:
            self._received[key := (lsp.next.link.interface, old.word)] -= 1
            if not self._received[key]:
                del self._received[key]
            self._hang_up(old)
        if binding:
            self._received[lsp.next.link.interface, binding.word] += 1
            if binding.svc and lsp.reservation:
                self.by_svc[binding.svc] = lsp
                self._calls.call(binding.svc, math.ceil(rate_of(lsp.reservation.flowspec) / 8 / PAYLOAD_SIZE))

    def free(self, lsp: LSP) -> None:
        """Take back the incoming label."""
        binding = lsp.incoming
        if binding is None:
            return
        assert lsp.previous
        self._splice(lsp.previous, binding, None)
        self._hang_up(binding)
        lsp.incoming = None
        if isinstance(binding.label, ATMLabel) and not binding.svc:
            self._atm[lsp.previous.link.interface].give_back(binding.label)
        elif binding.word != mpls.IMPLICIT_NULL:
            self._platform.give_back(binding.word)

    def set_circuit(self, svc: SVC, vc: VC | None) -> None:
        """Steps 7 and 8: a VCID's call is up on `vc`, or is gone."""
        lsp = self.by_svc[svc]
        binding = lsp.outgoing if svc.called else lsp.incoming
        assert binding
        if lsp.previous and binding is lsp.incoming:
            self._splice(lsp.previous, binding, None)
        binding.label = vc and ATMLabel(vc)
        self.splice(lsp)

    def splice(self, lsp: LSP) -> None:
        """A router swaps or pops. An ATM-LSR switches cells, and touches neither shim nor TTL (§8, §10)."""
        if lsp.previous is None or lsp.incoming is None:
            return
        onward: Hop | Pop | CrossConnect | None = lsp.hop if lsp.next else Pop(lsp.terms.model, lsp.terms.name)
        if isinstance(onward, Hop) and not self._frame_based:
            port = self._router.interfaces[onward.interface or ""].port
            onward = CrossConnect(connection_of(port, onward.label), self._holds_cells)
        self._splice(lsp.previous, lsp.incoming, onward)

    def _splice(self, previous: Neighbour, binding: Binding, onward: Hop | Pop | CrossConnect | None) -> None:
        if binding.label is None or onward == binding.spliced:
            return
        binding.spliced = onward
        if onward is None:
            self._router.unbind(previous.link.interface, binding.label)
        elif isinstance(onward, CrossConnect):
            assert previous.interface
            self._fabric.set(connection_of(previous.interface.port, binding.label), onward)
        else:
            self._router.bind(previous.link.interface, binding.label, onward)

    def _hang_up(self, binding: Binding) -> None:
        if binding.svc:
            del self.by_svc[binding.svc]
            self._calls.release(binding.svc)
