"""Each ATM-LSR domain's encapsulation. No signalling carries it, so all its members must agree (RFC 3035 §9)."""

from dataclasses import fields

from scapy_atmmpls.engine.config import Kind
from scapy_atmmpls.engine.forwarding.shim import Dialect, Encapsulation
from scapy_atmmpls.engine.forwarding.ttl import TTLModel
from scapy_atmmpls.lab.topology.draft import Draft

KEYS = tuple(field.name for field in fields(Encapsulation))


def encapsulations(draft: Draft, lc_atm: list[tuple[str, str]]) -> dict[str, Encapsulation]:
    """For each node on one of the LC-ATM links. A switch that says nothing goes along with its edges."""
    domains: dict[str, dict[str, None]] = {}
    for a, b in lc_atm:
        larger, smaller = sorted((domains.setdefault(a, {a: None}), domains.setdefault(b, {b: None})), key=len)[::-1]
        if larger is not smaller:
            larger.update(smaller)
            domains.update(dict.fromkeys(smaller, larger))
    agreed: dict[str, Encapsulation] = {}
    for name in draft.plan.nodes:
        if name in domains and name not in agreed:
            members = [member for member in draft.plan.nodes if member in domains[name]]
            agreed |= dict.fromkeys(members, _agree(draft, members))
    return agreed


def _agree(draft: Draft, members: list[str]) -> Encapsulation:
    chosen = {}
    for key in KEYS:
        votes = [
            (name, draft.settings[name].get(key, getattr(Encapsulation(), key)))
            for name in members
            if key in draft.settings[name] or draft.plan.nodes[name].kind is not Kind.ATM_LSR
        ]
        for name, value in votes[1:]:
            if value != votes[0][1]:
                written, theirs = key.replace("_", "-"), f"{votes[0][0]} has {str(votes[0][1]).lower()}"
                text = (
                    f"{written} is {str(value).lower()}, but {theirs} in the same ATM domain, and no signalling tells"
                )
                draft.document.mistake(("nodes", name, written), f"node {name}: {text} them apart; set it in defaults")
        if votes:
            chosen[key] = votes[0][1]
    encapsulation = Encapsulation(**chosen)
    for name in members:
        with draft.at(("nodes", name), f"node {name}"):
            _check(draft, name, encapsulation)
    return encapsulation


def _check(draft: Draft, name: str, encapsulation: Encapsulation) -> None:
    node = draft.plan.nodes[name]
    if node.kind is Kind.ATM_LSR:
        if encapsulation.label_is_vpi and node.options.vc_merge:
            raise ValueError("a label in the VPI switches whole paths, which VC merge cannot join; turn vc-merge off")
    elif encapsulation.label_is_vpi and encapsulation.dialect is not Dialect.DAVIE:
        raise ValueError("RFC 3035 §7 has no label in the VPI alone; set dialect: davie, or remove label-in")
    elif not encapsulation.shim and node.options.ttl_model is not TTLModel.UNIFORM:
        raise ValueError("with no shim the only TTL is the IP header's (RFC 3035 §9); use ttl-model: uniform")
