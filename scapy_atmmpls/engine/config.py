"""All that a node is told about itself. It learns the rest from its neighbours, and its routes from its driver."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from scapy_atmmpls.engine.forwarding.shim import Encapsulation
from scapy_atmmpls.engine.forwarding.tables import Hop, Incoming, LinkLabel
from scapy_atmmpls.engine.forwarding.ttl import DEFAULT_PIPE_TTL, TTLModel
from scapy_atmmpls.engine.iwf.config import Config as Interworking
from scapy_atmmpls.engine.rsvp import config as rsvp
from scapy_atmmpls.engine.signalling.events import Port as CallPort
from scapy_atmmpls.wire.atm import CONTROL_VC, FIRST_LABEL_VCI, MAX_VCI, VC
from scapy_atmmpls.wire.ldp.values import LabelRange
from scapy_atmmpls.wire.prefix import Prefix
from scapy_atmmpls.wire.rsvp.codes import HOP_COUNT_CLASS

DEFAULT_LABELS = LabelRange(1, 1, FIRST_LABEL_VCI, MAX_VCI)
HOST_TTL = 64
ETHERNET_MTU = 1500
ATM_MTU = 9180  # RFC 2225 §7


class Kind(StrEnum):
    HOST = "host"
    EDGE = "edge"
    LSR = "lsr"
    ATM_LSR = "atm-lsr"
    ATM_SWITCH = "atm-switch"
    ATM_HOST = "atm-host"
    INE = "ine"
    FRR = "frr"

    @property
    def is_frame_based(self) -> bool:
        """A frame-based LSR, in the words of RFC 3035 §3."""
        return self in (Kind.EDGE, Kind.LSR, Kind.INE, Kind.FRR)

    @property
    def is_lsr(self) -> bool:
        return self.is_frame_based or self is Kind.ATM_LSR


class Control(StrEnum):
    """RFC 5036 §2.6.1."""

    ORDERED = "ordered"
    INDEPENDENT = "independent"


class Retention(StrEnum):
    """RFC 5036 §2.6.2."""

    CONSERVATIVE = "conservative"
    LIBERAL = "liberal"


class PathVectorRules(StrEnum):
    """The two specifications differ on when a path vector is sent."""

    RFC3035 = "rfc3035"
    RFC5036 = "rfc5036"


class Expiry(StrEnum):
    """The two fates of a packet whose TTL cannot pay for the ATM-LSR domain (RFC 3035 §10)."""

    ICMP = "icmp"
    UNLABELLED = "unlabelled"


class WithoutLabel(StrEnum):
    """The fate of a packet whose FEC has no label yet from its LC-ATM next hop."""

    DROP = "drop"
    UNLABELLED = "unlabelled"


@dataclass(frozen=True)
class Options:
    control: Control = Control.ORDERED
    retention: Retention | None = None  # None is conservative on demand, and liberal when unsolicited
    vc_merge: bool = False
    merge_hold: bool = True
    merge_buffer: int = 8192  # cells
    maxhop: int = 255  # RFC 3035 §8.2
    path_vectors: bool = False
    path_vector_rules: PathVectorRules = PathVectorRules.RFC3035
    expiry: Expiry = Expiry.ICMP
    without_label: WithoutLabel = WithoutLabel.DROP
    ttl_model: TTLModel = TTLModel.UNIFORM
    pipe_ttl: int = DEFAULT_PIPE_TTL
    php: bool = True
    max_initially_labelled: int = 0  # RFC 3032 §3.2
    hello_interval: float = 5
    hello_hold: int = 15
    keepalive: int = 180
    retry: float = 5
    password: str | None = None  # TCP MD5 (RFC 5036 §2.9), which is the driver's to apply
    rsvp_refresh: float = 30  # RFC 2205 §3.7
    hop_count_class: int = HOP_COUNT_CLASS

    @property
    def pops_early(self) -> bool:
        """The Pipe model has no penultimate hop popping (RFC 3443 §3.3)."""
        return self.php and self.ttl_model is not TTLModel.PIPE


@dataclass(frozen=True)
class Port:
    """Where a cable plugs in. It has a MAC address if it is Ethernet, and carries cells if not."""

    name: str
    mac: bytes | None = None
    accept_dynamips_crc: bool = False


class UnlabelledVC(NamedTuple):
    """A non-MPLS connection (RFC 3035 §7)."""

    vc: VC
    llc: bool = True


@dataclass(frozen=True)
class ATMLink:
    """How an interface uses its port's VPI/VCI space (RFC 3035 §7)."""

    control_vc: VC = CONTROL_VC
    extra_vcs: tuple[UnlabelledVC, ...] = ()
    label_space: int = 1
    ranges: tuple[LabelRange, ...] = (DEFAULT_LABELS,)
    unidirectional: bool = False
    over_path: bool = False  # §7.2: the control VC's VPI is that of the virtual path, and of every label
    encapsulation: Encapsulation = field(default_factory=Encapsulation)


@dataclass(frozen=True)
class Interface:
    """An IP interface. A port has one, or one for each virtual path."""

    name: str
    port: str
    address: str
    subnet: Prefix
    mtu: int = ETHERNET_MTU
    ldp: bool = False
    atm: ATMLink | None = None


class Connection(NamedTuple):
    """One end of a cross-connect: a circuit, or with no VCI a whole path."""

    port: str
    vpi: int
    vci: int | None = None

    @property
    def label(self) -> str:
        return f"{self.vpi}/{'*' if self.vci is None else self.vci}"


class StaticLabel(NamedTuple):
    """A provisioned incoming label. `interface` is None for a generic label, and `action` for a cross-connected one."""

    interface: str | None
    label: LinkLabel
    action: Incoming | None


class StaticTunnel(NamedTuple):
    """The head of a provisioned LSP."""

    name: str
    hop: Hop
    carries: tuple[Prefix, ...] = ()
    path: tuple[str, ...] = ()  # its nodes, only to be shown


@dataclass(frozen=True)
class NodeConfig:
    name: str
    kind: Kind
    router_id: str
    ports: tuple[Port, ...] = ()
    interfaces: tuple[Interface, ...] = ()
    networks: tuple[Prefix, ...] = ()
    options: Options = field(default_factory=Options)
    targeted: tuple[str, ...] = ()  # peers of extended discovery (RFC 5036 §2.4.2)
    cross_connects: tuple[tuple[Connection, Connection], ...] = ()  # provisioned, one way each
    circuit_ends: tuple[Connection, ...] = ()  # provisioned circuits and paths that end here
    static_labels: tuple[StaticLabel, ...] = ()
    static_tunnels: tuple[StaticTunnel, ...] = ()
    tunnels: tuple[rsvp.Tunnel, ...] = ()
    tunnel_terms: tuple[rsvp.Terms, ...] = ()
    rsvp_links: tuple[rsvp.Link, ...] = ()
    call_ports: tuple[CallPort, ...] = ()
    call_routes: tuple[tuple[bytes, str], ...] = ()  # a switch's port for each prefix of ATM addresses
    interworking: Interworking | None = None
