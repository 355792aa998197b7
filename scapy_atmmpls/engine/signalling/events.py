"""What the signalling machines are configured with, and what they ask of their node."""

from dataclasses import dataclass
from typing import NamedTuple

from scapy_atmmpls.wire.atm import FIRST_LABEL_VCI, MAX_VCI, MAX_VPI, VC
from scapy_atmmpls.wire.ldp.values import LabelRange

ANY_VC = LabelRange(0, MAX_VPI, FIRST_LABEL_VCI, MAX_VCI)


@dataclass(frozen=True, slots=True)
class Port:
    """A signalling interface. Of the two ends of a link exactly one is the `network` side, between switches too.

    That side picks each call's circuit, on the first VPI of `vcs`. The other refuses a circuit outside its own `vcs`.
    """

    name: str
    network: bool = False
    vcs: LabelRange = ANY_VC
    address: bytes = b""  # an endpoint's own, on this port


class SVC(NamedTuple):
    """The circuit that a VCID names. The upstream LSR gives the address that it calls; the downstream one none."""

    port: str
    vcid: int
    called: bytes | None = None


class Leg(NamedTuple):
    port: str
    vc: VC


@dataclass(frozen=True, slots=True)
class Send:
    """Send an AAL5 SDU on the port's signalling circuit."""

    port: str
    sdu: bytes


@dataclass(frozen=True, slots=True)
class Connected:
    """The SVC is up, and is `vc` on its port."""

    svc: SVC
    vc: VC


@dataclass(frozen=True, slots=True)
class Cleared:
    """The call was refused, lost, or released by someone else."""

    svc: SVC
    cause: int


@dataclass(frozen=True, slots=True)
class CrossConnect:
    """Switch cells both ways between two legs."""

    calling: Leg
    called: Leg


@dataclass(frozen=True, slots=True)
class Disconnect:
    """Undo a `CrossConnect`."""

    calling: Leg
    called: Leg


Event = Send | Connected | Cleared | CrossConnect | Disconnect
