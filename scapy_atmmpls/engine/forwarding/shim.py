"""How a label stack crosses an LC-ATM link: RFC 3035 §9, or draft-davie-mpls-atm-01 §6.1 and §8."""

from dataclasses import dataclass
from enum import StrEnum

from scapy_atmmpls.wire import ip, mpls
from scapy_atmmpls.wire.atm import FIRST_LABEL_VCI, MAX_VCI, VC
from scapy_atmmpls.wire.mpls import Entry

Stack = tuple[Entry, ...]

# With the label in the VPI, cells still need a VCI. This one says that it is not a second label.
NO_SECOND_LABEL = FIRST_LABEL_VCI


class Dialect(StrEnum):
    RFC3035 = "rfc3035"
    DAVIE = "davie"


class LabelIn(StrEnum):
    """Where the cell header holds labels. Only draft-davie has the last two."""

    VC = "vc"
    VPI = "vpi"
    VPI_AND_VCI = "vpi-and-vci"


@dataclass(frozen=True)
class Encapsulation:
    """No signalling says which is in use, so a whole ATM-LSR domain must agree on it."""

    dialect: Dialect = Dialect.RFC3035
    shim: bool = True
    label_in: LabelIn = LabelIn.VC

    @property
    def label_is_vpi(self) -> bool:
        return self.label_in is not LabelIn.VC

    def encode(self, label: VC, stack: Stack, payload: bytes) -> tuple[VC, bytes]:
        """The circuit and the AAL5 payload of a packet whose top label is `label`."""
        carried = 1
        if self.label_is_vpi:
            label = VC(label.vpi, NO_SECOND_LABEL)
            if self.label_in is LabelIn.VPI_AND_VCI and len(stack) > 1 and NO_SECOND_LABEL < stack[1].label <= MAX_VCI:
                label, carried = VC(label.vpi, stack[1].label), 2
        if not self.shim:
            if len(stack) > 1 or not ip.is_ip(payload):
                raise ValueError("with no shim, only IP under a single label can be sent (RFC 3035 §9)")
            return label, ip.with_ttl(payload, stack[0].ttl)
        # draft-davie lets these entries be left out, but then a Pipe tunnel would overwrite the TTL beneath it.
        shim = [entry._replace(label=mpls.PLACEHOLDER) for entry in stack[:carried]] + list(stack[carried:])
        if self.dialect is Dialect.DAVIE and len(stack) == carried and ip.is_ipv6(payload):
            shim[-1] = shim[-1]._replace(label=mpls.IPV6_EXPLICIT_NULL)
        return label, mpls.encode(shim) + payload

    def decode(self, vc: VC, sdu: bytes) -> tuple[Stack, bytes]:
        """The whole stack of a packet that came on `vc`, and its payload. The top label's value means nothing."""
        if self.label_is_vpi and vc.vci < FIRST_LABEL_VCI:
            raise ValueError("no label is encoded with a VCI of 0 to 32 (draft-davie §6.1)")
        if not self.shim:
            if not ip.is_ip(sdu):
                raise ValueError("not an IP packet")
            return (Entry(mpls.PLACEHOLDER, ip.ttl_of(sdu)),), sdu
        shim, payload = mpls.decode(sdu)
        if self.dialect is Dialect.RFC3035:
            return shim, payload
        second = self.label_in is LabelIn.VPI_AND_VCI and vc.vci != NO_SECOND_LABEL
        stack, rest = [], shim
        for label in (mpls.PLACEHOLDER, vc.vci) if second else (mpls.PLACEHOLDER,):
            present = bool(rest) and rest[0].label in mpls.EXPLICIT_NULLS
            stack.append((rest[0] if present else shim[0])._replace(label=label))
            rest = rest[present:]
        return (*stack, *rest), payload
