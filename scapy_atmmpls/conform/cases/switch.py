"""An ATM-LSR, merging or not (RFC 3035 §8.2, §9)."""

from scapy_atmmpls.all import (
    LDP_TLV,
    ATMCell,
    LDP_LabelMapping,
    LDP_LabelRelease,
    LDP_LabelRequest,
    LDP_LabelWithdraw,
    LDP_Notification,
    MPLS_Shim,
)
from scapy_atmmpls.conform import Bench, NotApplicable, case, check, expect, expect_no, expect_no_packet, settle
from scapy_atmmpls.conform.scenes import is_probe, labelled, probe, switch


@case("RFC 3035 §8.2, §8.3")
def request_counts_one_more(bench: Bench) -> None:
    """A request is passed on with its hop count plus one."""
    transit = switch(bench)
    transit.ask(hop_count=7)
    transit.passed_on(hop_count=8)


@case("RFC 3035 §8.2, §8.3")
def mapping_counts_one_more(bench: Bench) -> None:
    """A mapping is passed upstream with its hop count plus one."""
    transit = switch(bench)
    transit.ask()
    transit.answer(hop_count=7)
    expect(transit.up, LDP_LabelMapping, fec=bench.fec, hop_count=8)


@case("RFC 3035 §8.2, §8.3")
def unknown_count_stays_unknown(bench: Bench) -> None:
    """A hop count of 0 is passed upstream unchanged."""
    transit = switch(bench)
    lsp = transit.lsp(hop_count=0)
    check(not lsp.incoming.hop_count, "a Label Mapping with hop count 0", lsp.incoming)
    expect_no(transit.up, LDP_LabelMapping, fec=bench.fec, hop_count=1)


@case("RFC 3035 §8.2")
def independent_control_starts_with_zero(bench: Bench) -> None:
    """A mapping that is sent before the next hop has answered has hop count 0."""
    transit = switch(bench, control="independent")
    expect(transit.up, LDP_LabelMapping, request_id=transit.ask().id, hop_count=0)


@case("RFC 3035 §8.2, §8.3")
def new_hop_count_is_passed_on(bench: Bench) -> None:
    """When the next hop's count changes, the upstream peer is told, with the same label."""
    transit = switch(bench)
    lsp = transit.lsp(hop_count=3)
    transit.update(lsp, hop_count=6)
    expect(transit.up, LDP_LabelMapping, fec=bench.fec, label=lsp.incoming.label, hop_count=7)


@case("RFC 3035 §8.2")
def request_just_under_maxhop_is_passed_on(bench: Bench) -> None:
    """A request whose count only reaches MAXHOP goes on."""
    transit = switch(bench)
    transit.ask(hop_count=bench.router.maxhop - 1)
    transit.passed_on(hop_count=bench.router.maxhop)


@case("RFC 3035 §8.2")
def request_at_maxhop_is_refused(bench: Bench) -> None:
    """A request whose count would exceed MAXHOP is not passed on, and the requester is told."""
    transit = switch(bench)
    transit.ask(hop_count=bench.router.maxhop)
    transit.refusal()
    expect_no(transit.down, LDP_LabelRequest, fec=bench.fec)


@case("RFC 3035 §8.2")
def request_over_maxhop_gets_no_label(bench: Bench) -> None:
    """A request whose count exceeds MAXHOP gets an error, and no binding."""
    if bench.router.maxhop == 255:
        raise NotApplicable("no count can exceed a maxhop of 255")
    transit = switch(bench)
    transit.ask(hop_count=bench.router.maxhop + 1)
    expect(transit.up, LDP_Notification)
    expect_no(transit.up, LDP_LabelMapping, fec=bench.fec)


@case("RFC 3035 §8.2, §8.3")
def mapping_at_maxhop_is_not_passed_on(bench: Bench) -> None:
    """Under ordered control, a mapping whose count would exceed MAXHOP becomes an error upstream."""
    transit = switch(bench, control="ordered")
    transit.ask()
    transit.answer(hop_count=bench.router.maxhop)
    expect(transit.up, LDP_Notification)
    expect_no(transit.up, LDP_LabelMapping, fec=bench.fec)


@case("RFC 3035 §8.2, §8.3", "SHOULD")
def count_that_grows_to_maxhop_withdraws(bench: Bench) -> None:
    """When the next hop's count grows to MAXHOP, the upstream binding is withdrawn."""
    transit = switch(bench)
    transit.update(transit.lsp(), hop_count=bench.router.maxhop)
    expect(transit.up, LDP_LabelWithdraw, fec=bench.fec)


@case("RFC 3035 §8.2")
def each_request_is_passed_on(bench: Bench) -> None:
    """A switch that cannot merge asks its next hop once for each request."""
    transit = switch(bench, vc_merge=False)
    transit.lsp()
    transit.ask()
    transit.passed_on()


@case("RFC 3035 §8.2", "SHOULD")
def refusal_is_passed_on(bench: Bench) -> None:
    """When the next hop refuses a request, the requester is told."""
    transit = switch(bench)
    transit.ask()
    transit.refuse(transit.passed_on(), "No Route")
    transit.refusal()


@case("RFC 5036 §3.5.8.1")
def waits_for_label_resources(bench: Bench) -> None:
    """After No Label Resources, the switch sends that peer no request until it is told of more."""
    transit = switch(bench)
    transit.ask()
    transit.refuse(transit.passed_on(), "No Label Resources")
    settle(bench, transit.down)
    transit.ask()
    expect_no(transit.down, LDP_LabelRequest)


@case("RFC 3035 §8.2")
def release_is_passed_on(bench: Bench) -> None:
    """A switch that destroys a released binding releases its next hop's label."""
    transit = switch(bench, vc_merge=False)
    lsp = transit.lsp()
    transit.up.release(lsp.incoming)
    if transit.down.expect(LDP_LabelRelease, fec=bench.fec) is None:  # then it must have kept the binding
        bench.upstream.send(MPLS_Shim() / probe(bench), lsp.incoming.label)
        kept = bench.downstream.receive(is_probe)
        check(kept, "a Label Release downstream, or a binding that still carries cells", "neither")


@case("RFC 5036 §3.3")
def unknown_tlv_goes_on_by_its_f_bit(bench: Bench) -> None:
    """An unknown TLV with the U bit is passed on with a request if its F bit is set, and only then."""
    transit = switch(bench, vc_merge=False)
    unknown = LDP_TLV(type=0x0998, u=1, f=1, value=b"pass") / LDP_TLV(type=0x0999, u=1, f=0, value=b"stop")
    transit.up.send(LDP_LabelRequest(fec=bench.fec, hop_count=1) / unknown)
    request = transit.passed_on()
    types = [f"{tlv.type:#06x}" for tlv in request.tlvs]
    check("0x0998" in types and "0x0999" not in types, "TLV 0x0998 and not 0x0999", f"TLVs {' '.join(types)}")


@case("RFC 3035 §9, §10")
def packet_is_unchanged(bench: Bench) -> None:
    """A packet leaves on the next hop's label with its encapsulation and TTL as they came."""
    lsp = switch(bench).lsp()
    packet = MPLS_Shim(cos=5, ttl=1) / probe(bench, size=200)
    bench.upstream.send(packet, lsp.incoming.label)
    frame = labelled(bench.downstream, lsp.outgoing.label)
    check(bytes(frame.payload) == bytes(packet) and not frame.problem, f"the very bytes of {packet.summary()}", frame)


@case("RFC 3035 §8.2")
def bindings_are_kept_apart(bench: Bench) -> None:
    """Two bindings of one FEC both stay, each joined to its own label from the next hop."""
    transit = switch(bench, vc_merge=False)
    for tag, lsp in {b"1": transit.lsp(), b"2": transit.lsp()}.items():
        bench.upstream.send(packet := MPLS_Shim() / probe(bench, tag=tag), lsp.incoming.label)
        frame = labelled(bench.downstream, lsp.outgoing.label)
        check(bytes(frame.payload) == bytes(packet), f"packet {tag.decode()} on {lsp.outgoing.label}", frame)


@case("RFC 3031 §3.18")
def unbound_label_is_discarded(bench: Bench) -> None:
    """A cell on a circuit that is bound to nothing goes nowhere."""
    vpi, vci = bench.upstream.circuit(switch(bench).lsp().incoming.label)
    bench.upstream.send(ATMCell(vpi=vpi, vci=vci + 1 if vci < 65535 else vci - 1, pti=1) / b"unbound")
    expect_no_packet(bench.downstream, "such cell", lambda frame: b"unbound" in bytes(frame))


@case("RFC 3035 §8.2")
def lost_session_ends_its_bindings(bench: Bench) -> None:
    """A label that was learned over a session is not used once the session has ended."""
    transit = switch(bench)
    lsp = transit.lsp()
    transit.down.close()
    bench.sleep(bench.quiet)
    bench.upstream.send(MPLS_Shim() / probe(bench), lsp.incoming.label)
    vc = bench.downstream.circuit(lsp.outgoing.label)
    expect_no_packet(bench.downstream, f"packet on {vc}", lambda frame: frame.vc == vc)
