"""What is provisioned at an INE (§6.4). A value that exists is one that can work: the rest raise `SettingError`."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property

from scapy_atmmpls.engine.diffserv import E_LSP_EXP, PHB, PSC, l_lsp_exp
from scapy_atmmpls.engine.iwf.encapsulator import DEFAULT_MTU, STACK_SIZE, cell_limit
from scapy_atmmpls.engine.iwf.traffic import TABLE_1, Contract, PHBTable, SettingError
from scapy_atmmpls.wire import atm, mpls, pw
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.prefix import Prefix

DEFAULT_MAX_DELAY = 0.001
DEFAULT_ATM_MTU = 4470
MAX_PW_ID = 0xFFFFFFFF
MIN_TTL = 2  # the far INE takes 1 off, and at 0 the frame has expired (RFC 4717 §5.4, RFC 3032 §2.4.2)

Circuit = VC | int  # a VCC, or the VPC with that VPI


class LabelSpace(StrEnum):
    PER_PLATFORM = "per-platform"
    PER_BUNDLE = "per-bundle"


@dataclass(frozen=True, slots=True)
class TransportLSP:
    """A pair of transport LSPs, one each way, between this INE and `peer`."""

    name: str
    peer: str = ""
    mtu: int = DEFAULT_MTU  # both labels included
    bandwidth: float | None = None  # bits a second; with none, every connection is admitted
    psc: PSC | None = None  # an L-LSP's class (§9.2.1); with none, it is an E-LSP
    # Each of these hides which LSP a frame came on (§6.2.2).
    by_ldp: bool = False
    shared_explicit: bool = False
    merges: bool = False
    penultimate_hop_popping: bool = False
    links: tuple[Prefix, ...] = ()  # of a static LSP, whose failure only the routing table can tell

    def __post_init__(self) -> None:
        if self.bandwidth is not None and not 0 < self.bandwidth < math.inf:
            raise SettingError(f"transport LSP {self.name}: bandwidth is {self.bandwidth}; give bits a second, above 0")


@dataclass(frozen=True, slots=True)
class Bundle:
    """Transport LSPs that together look like one ATM port (§7). An LSP in no bundle is one by itself."""

    name: str
    lsps: tuple[str, ...]
    label_space: LabelSpace = LabelSpace.PER_PLATFORM
    incoming: tuple[str, ...] = ()  # the tunnels on which its frames arrive


@dataclass(frozen=True, slots=True)
class Connection:
    """An ATM connection and its two interworking LSPs. Labels are given here, or signalled under `pw_id`.

    Only N:1 mode takes several `circuits`, or none for the whole port. `Decapsulator` explains `reorder` and `resync`.
    """

    name: str
    port: str
    circuits: tuple[Circuit, ...]
    format: pw.Format
    lsp: str
    in_label: int | None = None
    out_label: int | None = None
    pw_id: int | None = None
    ttl: int = pw.DEFAULT_TTL
    max_delay: float = DEFAULT_MAX_DELAY
    reorder: float | None = None
    resync: float | None = None
    contract: Contract = field(default_factory=Contract)
    atm_mtu: int = DEFAULT_ATM_MTU  # LDP compares it with the peer's in the AAL5 modes, and it bounds an SDU

    def __post_init__(self) -> None:
        for problem in (circuit_problem(self.format.mode, self.circuits), self._label_problem(), self._other_problem()):
            if problem:
                raise SettingError(f"connection {self.name}: {problem}")

    def _label_problem(self) -> str | None:
        for label in (self.in_label, self.out_label):
            if label is not None and not mpls.FIRST_LABEL <= label <= mpls.MAX_LABEL:
                return f"label {label} is reserved or too large; give {mpls.FIRST_LABEL} to {mpls.MAX_LABEL}"
        if self.pw_id is None:
            if self.in_label is None or self.out_label is None:
                return "each direction needs a label (af-aic-0178 §6.2.2); give both, or a PW id to have them signalled"
        elif not 1 <= self.pw_id <= MAX_PW_ID:
            return f"PW id is {self.pw_id}; give 1 to {MAX_PW_ID}"
        elif self.out_label is not None:
            return "the peer signals the outgoing label; leave it out, or leave out the PW id"
        elif self.format.mode is pw.Mode.VPC_OPTIMISED:
            return "LDP has no PW type for vpc-optimised; use vpc, or give both labels"
        elif self.format.pw_type is None:
            return f"a signalled {self.format.mode} needs the control word (RFC 4717 §5.1.1); add seq, or give labels"
        return None

    def _other_problem(self) -> str | None:
        if not MIN_TTL <= self.ttl <= 255:
            return f"TTL is {self.ttl}; give {MIN_TTL} to 255, since less expires at the far INE (RFC 4717 §5.4)"
        for name, seconds in {"max-delay": self.max_delay, "reorder": self.reorder, "resync": self.resync}.items():
            if seconds is not None and not 0 <= seconds < math.inf:
                return f"{name} is {seconds}; give seconds, 0 or more"
        if self.reorder is not None and not self.format.control_word:
            return "frames cannot be reordered without sequence numbers; add seq to the mode"
        if self.format.mode is pw.Mode.AAL5_PDU and not self.contract.definition.allows_tagging:
            return f"aal5-pdu may tag cells, which {self.contract.definition} forbids (af-aic-0178 §6.6.1.2); use vcc"
        return None

    def bandwidth(self, mtu: int) -> float:
        """The bits a second that the contract reserves on a transport LSP, labels and headers included."""
        rate, format = self.contract.reserved_rate, self.format
        # A frame is only as full as the cells that arrive within the delay make it, and any PDU may be one cell.
        cells = 1 if format.mode.is_aal5 else min(cell_limit(format, mtu), max(1, int(rate * self.max_delay)))
        return rate / cells * (STACK_SIZE + format.size_of(cells)) * 8


def circuit_problem(mode: pw.Mode, circuits: tuple[Circuit, ...]) -> str | None:
    """Why `mode` cannot carry `circuits`, if it cannot."""
    for circuit in circuits:
        vpi, vci = circuit if isinstance(circuit, VC) else (circuit, 0)
        if not (0 <= vpi <= atm.MAX_VPI and 0 <= vci <= atm.MAX_VCI):
            return f"{circuit} is out of range; a VPI ends at {atm.MAX_VPI} and a VCI at {atm.MAX_VCI}"
        if isinstance(circuit, VC) and vci in atm.PATH_VCIS:
            return f"VCI {vci} belongs to the path and cannot be a VCC (af-aic-0178 §6.5.1.1); carry all of VP {vpi}"
    if mode is pw.Mode.N1:
        return None
    if len(circuits) != 1:
        return f"{mode} carries exactly one {'path' if mode.is_vpc else 'circuit'}; give one, or use n1"
    if mode.is_vpc and isinstance(circuits[0], VC):
        return f"{mode} carries a whole path, not circuit {circuits[0]}; give a VPI, or use vcc"
    if not mode.is_vpc and not isinstance(circuits[0], VC):
        return f"{mode} is for a VCC and cannot carry VP {circuits[0]} (af-aic-0178 §6.3); give a circuit, or use vpc"
    return None


@dataclass(frozen=True)
class Config:
    """One INE. `phbs` replaces rows of Table 1, and `exps` is the whole PHB-to-EXP mapping of its E-LSPs."""

    lsps: tuple[TransportLSP, ...]
    connections: tuple[Connection, ...]
    bundles: tuple[Bundle, ...] = ()
    phbs: PHBTable = field(default_factory=dict)
    exps: Mapping[PHB, int] = field(default_factory=lambda: dict(E_LSP_EXP))

    def __post_init__(self) -> None:
        _refuse_repeats("transport LSP {} is named twice; rename one", (lsp.name for lsp in self.lsps))
        _refuse_repeats("bundle {} is named twice; rename one", (bundle.name for bundle in self.bundles))
        _refuse_repeats("connection {} is named twice; rename one", (each.name for each in self.connections))
        _refuse_repeats("transport LSP {} is bundled twice; keep one", (n for b in self.bundles for n in b.lsps))
        _refuse_repeats("EXP {} stands for two PHBs; give each its own", self.exps.values())
        if not all(0 <= exp <= 7 for exp in self.exps.values()):
            raise SettingError("EXP has three bits; map each PHB to 0 to 7")
        for (category, _), (clp0, clp1) in self.phbs.items():
            if clp0.psc != clp1.psc:
                raise SettingError(f"{category}: {clp0.name} and {clp1.name} would reorder cells; use one class")
        for bundle in self.bundles:
            self._check_bundle(bundle)
        for connection in self.connections:
            self._check_lsp(connection)
        self._check_labels()
        self._check_circuits()
        self._admit()

    @cached_property
    def _lsps(self) -> dict[str, TransportLSP]:
        return {lsp.name: lsp for lsp in self.lsps}

    @cached_property
    def _spaces(self) -> dict[str | None, str]:
        return {lsp: b.name for b in self.bundles if b.label_space == LabelSpace.PER_BUNDLE for lsp in b.lsps}

    def lsp(self, name: str) -> TransportLSP:
        if name not in self._lsps:
            raise SettingError(f"there is no transport LSP {name}; choose from {', '.join(self._lsps) or 'none'}")
        return self._lsps[name]

    def space(self, lsp: str | None) -> str | None:
        """The bundle whose label space a frame on `lsp` is read in, or None for the platform's."""
        return self._spaces.get(lsp)

    def marking(self, connection: Connection, clp: int) -> tuple[PHB, int]:
        """The PHB and the EXP of a frame (§9.2)."""
        key = connection.contract.category, connection.contract.definition
        phb, lsp = self.phbs.get(key, TABLE_1[key])[clp], self.lsp(connection.lsp)
        if lsp.psc is None:
            if phb not in self.exps:
                raise SettingError(f"connection {connection.name}: {phb.name} has no EXP on an E-LSP; give it one")
            return phb, self.exps[phb]
        if lsp.psc < phb.psc:
            raise SettingError(
                f"connection {connection.name}: {key[0]} needs class {phb.psc.name}, but L-LSP {lsp.name} gives only "
                f"{lsp.psc.name} (af-aic-0178 §9.2); use another transport LSP"
            )
        return phb.within(lsp.psc), l_lsp_exp(phb.within(lsp.psc))

    def reserved(self, lsp: str) -> float:
        """The bits a second that connections have reserved on a transport LSP."""
        return sum(each.bandwidth(self.lsp(lsp).mtu) for each in self.connections if each.lsp == lsp)

    def moved(self, name: str, lsp: str) -> "Config":
        """With a connection on another transport LSP (§7.3)."""
        connection = next(each for each in self.connections if each.name == name)
        old, new = self.lsp(connection.lsp), self.lsp(lsp)
        if new.peer != old.peer:
            raise SettingError(f"connection {name} ends at {old.peer}, and {lsp} at {new.peer}; choose another LSP")
        if self.space(lsp) != self.space(old.name):
            raise SettingError(
                f"the labels of connection {name} mean nothing on {lsp} (af-aic-0178 §6.2.2); stay in its bundle"
            )
        others = [each for each in self.connections if each is not connection]
        return replace(self, connections=(*others, replace(connection, lsp=lsp)))  # last, so that it is the one refused

    def _check_bundle(self, bundle: Bundle) -> None:
        lsps = [self.lsp(name) for name in bundle.lsps]
        if len({lsp.peer for lsp in lsps}) != 1:
            raise SettingError(
                f"bundle {bundle.name}: a bundle joins two INEs (af-aic-0178 §7); give it LSPs to exactly one peer"
            )
        for lsp in lsps if bundle.label_space == LabelSpace.PER_BUNDLE else ():
            hidden_by = {
                "LDP": lsp.by_ldp,
                "the shared-explicit style": lsp.shared_explicit,
                "merging": lsp.merges,
                "penultimate hop popping": lsp.penultimate_hop_popping,
            }
            if features := " and ".join(feature for feature, used in hidden_by.items() if used):
                raise SettingError(
                    f"bundle {bundle.name}: transport LSP {lsp.name} uses {features}, so a frame's bundle cannot be "
                    "told (af-aic-0178 §6.2.2); use per-platform labels, or an LSP without that"
                )

    def _check_lsp(self, connection: Connection) -> None:
        lsp = self.lsp(connection.lsp)
        if cell_limit(connection.format, lsp.mtu) < 1:
            raise SettingError(
                f"connection {connection.name}: the MTU of transport LSP {lsp.name}, {lsp.mtu}, does not hold one "
                f"cell; raise it to {STACK_SIZE + connection.format.size_of(1)}"
            )
        if connection.pw_id is not None and self.space(lsp.name):
            raise SettingError(
                f"connection {connection.name}: LDP signals per-platform labels (RFC 8077 §4), but bundle "
                f"{self.space(lsp.name)} has its own; give both labels"
            )
        for clp in (0, 1):
            self.marking(connection, clp)

    def _check_labels(self) -> None:
        owners: dict[tuple[str, int, str | None], str] = {}
        for each in self.connections:
            space, peer = self.space(each.lsp), self.lsp(each.lsp).peer
            # The peer may have a space for each of its bundles, so outgoing labels need differ only within an LSP.
            claims = ("incoming label", each.in_label, space), ("outgoing label", each.out_label, each.lsp)
            for what, number, scope in (*claims, ("PW id", each.pw_id, peer)):
                if number is not None and (owner := owners.setdefault((what, number, scope), each.name)) != each.name:
                    raise SettingError(f"connections {owner} and {each.name} both have {what} {number}; change one")

    def _check_circuits(self) -> None:
        # A port holds paths, and a path circuits. No claim may equal, hold or lie in another.
        claimed: dict[tuple[object, ...], str] = {}
        holding: dict[tuple[object, ...], str] = {}
        for each in self.connections:
            for claim in [(each.port, *(c if isinstance(c, VC) else (c,))) for c in each.circuits] or [(each.port,)]:
                wider = [claim[:size] for size in range(1, len(claim) + 1)]
                if rival := holding.get(claim) or next(filter(None, map(claimed.get, wider)), None):
                    what = "/".join(map(str, claim[1:])) or "every circuit"
                    raise SettingError(
                        f"connections {rival} and {each.name} both carry {what} on port {each.port}; change one"
                    )
                claimed[claim] = each.name
                holding.update(dict.fromkeys(wider, each.name))

    def _admit(self) -> None:
        """Connection admission control (§9, Appendix V)."""
        free = {lsp.name: lsp.bandwidth or math.inf for lsp in self.lsps}
        for each in self.connections:
            if (needed := each.bandwidth(self.lsp(each.lsp).mtu)) > free[each.lsp]:
                raise SettingError(
                    f"connection {each.name}: it needs {needed:.0f} bit/s, but transport LSP {each.lsp} has only "
                    f"{free[each.lsp]:.0f} left; raise its bandwidth, lower the rate, or use another LSP"
                )
            free[each.lsp] -= needed


def _refuse_repeats(text: str, values: Iterable[object]) -> None:
    for value, count in Counter(values).items():
        if count > 1:
            raise SettingError(text.format(value))
