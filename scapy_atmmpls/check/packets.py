"""How packets are wrapped: on the non-MPLS connection, on a labelled circuit, and in a label stack."""

from scapy_atmmpls.capture.framing import is_ip
from scapy_atmmpls.capture.items import Content, Dialect, Fault, Item, Known
from scapy_atmmpls.capture.records import LinkType
from scapy_atmmpls.check.docket import Docket, only_if
from scapy_atmmpls.check.rules import Rule
from scapy_atmmpls.check.survey import Survey
from scapy_atmmpls.wire import mpls
from scapy_atmmpls.wire.bounds import remember

MAX_CIRCUITS = 65_536
LAST_RESERVED_VCI = 32  # RFC 3035 §7.1, and also the default for the non-MPLS connection

_LLC_SNAP = bytes.fromhex("aaaa03")
_LLC_ISO = bytes.fromhex("fefe03")  # as IS-IS has it (RFC 2684 §5.1)
_FOR_WIRESHARK = bytes.fromhex("aaaa030000008847")
_ENTROPY_INDICATOR = 7  # RFC 6790: on top after a penultimate pop, though nothing is forwarded by it
_NULLS = {4: mpls.IPV4_EXPLICIT_NULL, 6: mpls.IPV6_EXPLICIT_NULL}


def is_labelled(item: Item) -> bool:
    """Whether a packet's circuit is its top label, by what was said of the circuit or by the look of the packet."""
    return item.carries is Content.MPLS or (_is_dressed(item) and item.data[8:10] == b"\0\0" and item.data[10] < 16)


def _is_dressed(item: Item) -> bool:
    """The `wireshark` format adds a header that was never on the wire."""
    return item.linktype == LinkType.SUNATM and item.data.startswith(_FOR_WIRESHARK) and len(item.data) > 10


class Packets:
    def __init__(self, docket: Docket, survey: Survey, dialect: Dialect) -> None:
        self._docket = docket
        self._survey = survey
        self._dialect = dialect
        self._first_layers: dict[object, str] = {}  # by binding

    def on_circuit(self, item: Item) -> None:
        """Take an AAL5 packet that is not damaged."""
        assert item.vc
        if item.vc.vci == LAST_RESERVED_VCI:
            self._control(item)
        if is_labelled(item) and item.vc not in self._survey[item.link].control:
            self._labelled(item)

    def on_frame(self, item: Item) -> None:
        """Take a packet with a stack whose top label is really the top one."""
        stack = item.tunnel or item.mpls
        guessed = bool(item.tunnel and item.pw and item.pw.known is Known.GUESSED)
        if not stack[0].ttl and not guessed and stack[0].label != _ENTROPY_INDICATOR:
            text = f"A packet is sent with TTL 0 under label {stack[0].label}; it should have expired"
            self._docket.add(Rule.TTL_ZERO, item, (item.link, item.direction, stack[0].label), text)
        if not (guessed or item.bottomless):
            self._implicit_null(item, stack, proven=True)

    def _control(self, item: Item) -> None:
        if len(item.data) < len(_LLC_SNAP) or item.data.startswith((_LLC_SNAP, _LLC_ISO)):
            return
        lc_atm = item.vc in self._survey[item.link].control
        if lc_atm or item.ldp or item.rsvp:
            text = f"A packet on {item.vc} starts with {item.data[:3].hex()}, not with an LLC/SNAP header"
            text += "; the non-MPLS connection must use one" if lc_atm else "; that is wrong if the link is LC-ATM"
            self._docket.add(Rule.CONTROL_ENCAPSULATION, item, _circuit(item), text, at_most=only_if(lc_atm))

    def _labelled(self, item: Item) -> None:
        assert item.vc
        configured = item.known is Known.CONFIGURED
        proven = configured or (item.binding is not None and item.direction is not None)

        def add(rule: Rule, text: str) -> None:
            text += "" if proven else f"; that it is labelled is a guess, which --vc {item.vc}=mpls would confirm"
            self._docket.add(rule, item, _circuit(item), text, at_most=only_if(proven))

        if item.vc.vci <= LAST_RESERVED_VCI:
            add(Rule.LABEL_RESERVED, f"A labelled packet is sent on {item.vc}, though VCIs 0 to 32 are never labels")
        if item.data.startswith(_LLC_SNAP) and not _is_dressed(item):
            add(Rule.LABELLED_ENCAPSULATION, f"A packet on labelled circuit {item.vc} has an LLC/SNAP header")
            return
        if not item.data:
            return
        # Any IP header would read as a shim, but with a label that no sender would choose.
        bare = item.data[0] == 0x45 or is_ip(item.data)
        self._shim(item, bare)
        if bare:
            if item.ip and not item.mpls and not (item.outer_ip or item.ip).ttl:
                add(Rule.TTL_ZERO, f"A packet is sent on labelled circuit {item.vc} with TTL 0; it should have expired")
            return
        if any(problem.fault is Fault.MPLS for problem in item.problems) and not item.tunnel:
            add(Rule.SHIM_MISSING, f"The shim of a packet on {item.vc} has no entry with the bottom-of-stack bit")
        if not (stack := item.tunnel or item.mpls):
            return
        if not stack[0].ttl:
            add(Rule.TTL_ZERO, f"A packet is sent on {item.vc} with TTL 0 in its shim; it should have expired")
        top = stack[0].label
        if self._dialect is Dialect.DAVIE:  # whose shim may leave out the entry that the circuit stands for
            version = item.ip and not item.tunnel and (6 if ":" in (item.outer_ip or item.ip).src else 4)
            if version and stack[-1].label in _NULLS.values() and stack[-1].label != _NULLS[version]:
                text = f"An IPv{version} packet on {item.vc} has label {stack[-1].label} at the bottom of its shim"
                add(Rule.SHIM_EXPLICIT_NULL, f"{text}, where it should have {_NULLS[version]}")
        elif top and not (top == mpls.VCID_INBAND and item.ldp and not item.ip):  # RFC 3038 §3.1.1
            text = f"The shim of a packet on {item.vc} has top label {top}; the circuit is the label, so it must be 0"
            add(Rule.SHIM_PLACEHOLDER, text)
        if not item.bottomless:
            self._implicit_null(item, stack[1:], proven)

    def _shim(self, item: Item, bare: bool) -> None:
        """RFC 3035 §9 lets the shim be left out by prior agreement, but then on every packet of the circuit."""
        if self._dialect is not Dialect.RFC3035:
            return
        binding, layer = (_circuit(item), item.binding and item.binding.frame), "ip" if bare else "shim"
        first = self._first_layers.get(binding) or remember(self._first_layers, binding, layer, MAX_CIRCUITS)
        if first != layer:
            text = f"Some packets on labelled circuit {item.vc} have a shim and some have none"
            known = item.direction is not None and (item.binding or item.known is Known.CONFIGURED)
            self._docket.add(Rule.SHIM_MISSING, item, binding[0], text, self._docket.losses, at_most=only_if(known))
        elif bare:
            text = f"A packet on labelled circuit {item.vc} has no shim; if that was agreed, say --dialect shimless"
            self._docket.add(Rule.SHIM_MISSING, item, binding[0], text, at_most=only_if(False))

    def _implicit_null(self, item: Item, stack: tuple[mpls.Entry, ...], proven: bool) -> None:
        for entry in stack:
            if entry.label == mpls.IMPLICIT_NULL:
                text = "A stack holds label 3, Implicit NULL, which asks the sender to pop and is never sent"
                self._docket.add(Rule.STACK_IMPLICIT_NULL, item, _circuit(item), text, at_most=only_if(proven))


def _circuit(item: Item) -> tuple[object, ...]:
    return item.link, item.direction, item.vc
