"""A pseudowire as the steps need to know it: its two INEs, the tunnels between them, and where its circuit ends."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from scapy_atmmpls.lab.topology.document import suggestion
from scapy_atmmpls.lab.topology.pseudowire_keys import LDP, Flow
from scapy_atmmpls.wire.atm import VC


class CircuitEnd(NamedTuple):
    node: str
    port: str
    vc: VC
    ine: str  # the nearer one


@dataclass(frozen=True)
class Service:
    """Its look-ups raise ValueError with the cure. The far INE may be another's router, with no circuit beyond it."""

    name: str
    ines: tuple[str, str]
    tunnels: dict[str, str]  # with the head of each
    ends: tuple[CircuitEnd, ...]

    def lsps(self, over: list[str]) -> dict[str, str]:
        """The transport LSP into which each INE sends: the tunnel that starts there, or else LDP's."""
        chosen: dict[str, str] = {}
        for name in over:
            if name == LDP and name not in self.tunnels:
                continue
            if name not in self.tunnels:
                between = " and ".join(self.ines)
                raise ValueError(f"no tunnel {name} joins {between}; {suggestion(name, [*self.tunnels, LDP])}")
            if (other := chosen.setdefault(self.tunnels[name], name)) != name:
                raise ValueError(f"both {other} and {name} start at {self.tunnels[name]}; name one tunnel each way")
        return {near: chosen.get(near, ldp_name(far)) for near, far in (self.ines, self.ines[::-1])}

    def moves(self, over: list[str]) -> dict[str, str]:
        """As `lsps`, for the INEs that the file configures."""
        lsps = self.lsps(over)
        return {end.ine: lsps[end.ine] for end in self.ends}

    def seen_from(self, source: str | None) -> tuple[CircuitEnd, CircuitEnd]:
        """The end that sends, and the one that receives."""
        if len(self.ends) < 2:
            raise ValueError(f"pseudowire {self.name} ends in another's router, where cells cannot be counted")
        a, b = self.ends
        if source not in (None, a.node, b.node):
            raise ValueError(f"the circuit of {self.name} does not end at {source}; use {a.node} or {b.node}")
        return (a, b) if source in (None, a.node) else (b, a)


def flow_ends(flows: list[Flow], find: Callable[[str], Service]) -> list[tuple[CircuitEnd, CircuitEnd]]:
    """Where each flow is sent, and where it is counted."""
    ends = [find(flow.pseudowire).seen_from(flow.source) for flow in flows]
    if len(set(ends)) < len(ends):
        raise ValueError("two flows go the same way on one pseudowire, and cannot be told apart; make them one")
    return ends


def ldp_name(peer: str) -> str:
    """No tunnel can be called this."""
    return f"{LDP}:{peer}"
