"""The edge of an ATM-LSR domain: its signalling, its shim and its TTL (RFC 3035 §8.1, §9, §10)."""

from typing import Any

from scapy.layers.inet import ICMP, IP
from scapy.packet import Packet

from scapy_atmmpls.all import MPLS, LDP_LabelMapping, LDP_LabelRequest, MPLS_Shim
from scapy_atmmpls.conform import Bench, case, check, expect, expect_no_packet, expect_packet, settle
from scapy_atmmpls.conform.scenes import RETRY_WAIT, Transit, first_address, ingress, is_probe, labelled, probe


def shim_of(bench: Bench, mapping: Any, packet: Packet) -> Any:
    """Send a packet from upstream, and give what comes out on the circuit of `mapping`, read as a label stack."""
    bench.upstream.send(packet)
    return MPLS_Shim(bytes(labelled(bench.downstream, mapping.label).payload))


@case("RFC 3035 §8.1")
def asks_with_hop_count_one(bench: Bench) -> None:
    """The edge asks its LC-ATM next hop for a label, with hop count 1."""
    bench.needs(role="edge", downstream="lc-atm")
    request = expect(bench.downstream.peer(), LDP_LabelRequest, RETRY_WAIT, fec=bench.fec)
    check(request.hop_count == 1, "hop count 1", request)


@case("RFC 3035 §8.1")
def answers_with_hop_count_one(bench: Bench) -> None:
    """The edge answers a request from an ATM-LSR with hop count 1."""
    bench.needs(role="edge")
    fec, peer = bench.own_fec, bench.side("lc-atm").peer()
    request = peer.send(LDP_LabelRequest(fec=fec, hop_count=5))
    expect(peer, LDP_LabelMapping, request_id=request.id, hop_count=1)


@case("RFC 3035 §9")
def shim_comes_first(bench: Bench) -> None:
    """A labelled packet is a shim of one entry and then the packet, with no LLC header."""
    _, mapping = ingress(bench)
    shim = shim_of(bench, mapping, probe(bench))
    check(shim.s and isinstance(shim.payload, IP), "one shim entry, then IP", f"{bytes(shim)[:12].hex(' ', 4)} ...")


@case("RFC 3035 §9")
def placeholder_is_zero(bench: Bench) -> None:
    """The label in the top shim entry is sent as 0."""
    _, mapping = ingress(bench)
    shim = shim_of(bench, mapping, probe(bench))
    check(shim.label == 0, "label 0 in the shim", shim)


@case("RFC 3035 §9")
def placeholder_is_ignored(bench: Bench) -> None:
    """The label in the top shim entry is ignored on reception."""
    bench.needs(role="edge")
    fec, side = bench.own_fec, bench.side("lc-atm")
    peer = side.peer()
    mapping = expect(peer, LDP_LabelMapping, request_id=peer.send(LDP_LabelRequest(fec=fec, hop_count=1)).id)
    side.send(MPLS_Shim(label=999_999) / IP(src=side.address, dst=first_address(fec)) / ICMP(id=3035), mapping.label)
    expect_packet(side, "the answer to a ping", lambda f: ICMP in f and (f[ICMP].type, f[ICMP].id) == (0, 3035))


@case("RFC 3035 §9")
def shim_holds_the_whole_stack(bench: Bench) -> None:
    """A packet with two labels has a shim of two entries, and the second is unchanged."""
    bench.needs(role="edge", upstream="ethernet", downstream="lc-atm")
    lsp = Transit(bench).lsp()
    shim = shim_of(bench, lsp.outgoing, MPLS(label=lsp.incoming.label, s=0, ttl=64) / MPLS(label=777) / probe(bench))
    check(not shim.s and shim.payload.label == 777, "the placeholder, then label 777", shim)


@case("RFC 3035 §8.1, §10", "SHOULD")
def ttl_pays_the_hop_count(bench: Bench) -> None:
    """The outgoing TTL is the incoming TTL less the binding's hop count."""
    _, mapping = ingress(bench, hop_count=5)
    shim = shim_of(bench, mapping, probe(bench, ttl=64))
    check(shim.ttl == 59, "TTL 59 in the shim", shim)


@case("RFC 3035 §8.1, §10")
def ttl_pays_one_for_an_unknown_count(bench: Bench) -> None:
    """With a hop count of 0, the TTL still falls by 1."""
    _, mapping = ingress(bench, hop_count=0)
    shim = shim_of(bench, mapping, probe(bench, ttl=64))
    check(shim.ttl == 63, "TTL 63 in the shim", shim)


@case("RFC 3035 §8.2, §10", "SHOULD")
def ttl_follows_a_new_hop_count(bench: Bench) -> None:
    """When the next hop sends a new hop count, the TTL pays that."""
    down, mapping = ingress(bench, hop_count=0)
    down.map(bench.fec, mapping.label, hop_count=9, request_id=mapping.request_id)
    settle(bench, down)
    shim = shim_of(bench, mapping, probe(bench, ttl=64))
    check(shim.ttl == 55, "TTL 55 in the shim", shim)


@case("RFC 3035 §10")
def ttl_comes_from_the_top_label(bench: Bench) -> None:
    """The incoming TTL of a labelled packet is that of its top label."""
    bench.needs(role="edge", upstream="ethernet", downstream="lc-atm")
    lsp = Transit(bench).lsp(hop_count=1)
    shim = shim_of(bench, lsp.outgoing, MPLS(label=lsp.incoming.label, ttl=20) / probe(bench, ttl=64))
    check(shim.ttl == 19, "TTL 19 in the shim", shim)


@case("RFC 3035 §10")
def ttl_that_cannot_pay_is_not_labelled(bench: Bench) -> None:
    """A packet whose TTL would fall to 0 expires, or goes on unlabelled with a TTL 1 less."""
    ingress(bench, hop_count=5)
    bench.upstream.send(probe(bench, ttl=5))
    frame = bench.downstream.receive(is_probe, bench.quiet)
    unlabelled = frame is not None and MPLS_Shim not in frame and frame[IP].ttl == 4
    check(frame is None or unlabelled, "nothing, or an unlabelled packet with TTL 4", frame)


@case("RFC 3035 §10")
def ttl_of_one_expires(bench: Bench) -> None:
    """A packet with TTL 1 is not forwarded in either way."""
    ingress(bench, hop_count=5)
    bench.upstream.send(probe(bench, ttl=1))
    expect_no_packet(bench.downstream, "packet", is_probe)


@case("RFC 3035 §10")
def egress_takes_ttl_from_the_shim(bench: Bench) -> None:
    """Leaving the domain, a packet's TTL is 1 less than its shim's."""
    bench.needs(role="edge", upstream="lc-atm", downstream="ethernet")
    lsp = Transit(bench).lsp()
    bench.upstream.send(MPLS_Shim(ttl=20) / probe(bench, ttl=64), lsp.incoming.label)
    frame = expect_packet(bench.downstream, "the packet, labelled", lambda frame: is_probe(frame) and MPLS in frame)
    check(frame[MPLS].ttl == 19, "TTL 19 in the top label", frame)


@case("RFC 5036 §3.5.10, A.1.5")
def withdrawn_label_is_not_used(bench: Bench) -> None:
    """No packet is sent with a label that has been withdrawn."""
    down, mapping = ingress(bench)
    shim_of(bench, mapping, probe(bench))
    down.withdraw(mapping)
    bench.upstream.send(probe(bench))
    vc = bench.downstream.circuit(mapping.label)
    expect_no_packet(bench.downstream, f"packet on {vc}", lambda frame: frame.vc == vc)


@case("RFC 3035 §7.1")
def reserved_vci_is_not_used(bench: Bench) -> None:
    """No packet is sent on a VCI under 33 that the next hop gives as a label."""
    _, mapping = ingress(bench, label="1/20")
    bench.upstream.send(probe(bench))
    vc = bench.downstream.circuit(mapping.label)
    expect_no_packet(bench.downstream, f"packet on {vc}", lambda frame: frame.vc == vc)
