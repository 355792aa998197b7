"""What RSVP is told of each link between two LSRs."""

import math

from scapy_atmmpls.engine.ldp.negotiation import vci_parity
from scapy_atmmpls.engine.rsvp.config import Link
from scapy_atmmpls.lab.topology.calls import atm_address
from scapy_atmmpls.lab.topology.draft import Draft
from scapy_atmmpls.lab.topology.plan import Attachment, End, Plan, Subnet
from scapy_atmmpls.lab.topology.schema import Crossing, LinkSpec
from scapy_atmmpls.wire.ldp.values import LDPId


def add_link(draft: Draft, spec: LinkSpec, subnet: Subnet | None) -> None:
    """Tunnels may reserve the link's `bandwidth`, or else the `rate` of its slowest wire."""
    plan = draft.plan
    if subnet is None or not all(plan.nodes[end.node].kind.is_lsr for end in subnet.ends):
        if spec.bandwidth is not None:
            raise ValueError("bandwidth is what tunnels may reserve between two LSRs; for the link's speed, use rate")
        return
    rate = min(each.rate or math.inf for each in (spec, *(wire.spec for wire in subnet.wires)))
    for near, far in (subnet.ends, subnet.ends[::-1]):
        called = atm_address(plan, End(far.node, far.interface.port)) if spec.by is Crossing.SVC else None
        neighbour = far.interface.address, plan.nodes[far.node].router_id
        bandwidth = rate if spec.bandwidth is None else spec.bandwidth
        link = Link(near.interface.name, neighbour, bandwidth, parity(plan, near, far), called)
        draft.extend(near.node, rsvp_links=(link,))


def parity(plan: Plan, near: Attachment, far: Attachment) -> int | None:
    """Of the VCIs that `near` assigns on a unidirectional link, as LDP will agree it (RFC 5036 §3.5.3)."""
    ours, theirs = near.interface.atm, far.interface.atm
    if not (ours and theirs and (ours.unidirectional or theirs.unidirectional)):
        return None
    local = LDPId(plan.nodes[near.node].router_id, ours.label_space)
    return vci_parity(local, LDPId(plan.nodes[far.node].router_id, theirs.label_space))
