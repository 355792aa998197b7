"""An ATM-LSR that merges VCs (RFC 3035 §3, §8.3)."""

from itertools import chain

from scapy_atmmpls.all import LDP_LabelMapping, LDP_LabelWithdraw, MPLS_Shim, aal5_segment
from scapy_atmmpls.conform import Bench, case, check, expect, expect_packet, settle
from scapy_atmmpls.conform.scenes import is_probe, probe, switch


@case("RFC 3035 §8.3")
def later_request_gets_the_count(bench: Bench) -> None:
    """A request that joins an existing LSP is answered with its hop count plus one."""
    transit = switch(bench, vc_merge=True)
    transit.lsp(hop_count=4)
    second = transit.lsp(hop_count=4).incoming
    if second.hop_count != 5:  # under independent control, the count may follow
        expect(transit.up, LDP_LabelMapping, label=second.label, hop_count=5)


@case("RFC 3035 §8.3")
def waiting_requests_are_all_answered(bench: Bench) -> None:
    """Requests that come while the next hop has yet to answer each get a label."""
    transit = switch(bench, vc_merge=True)
    requests = [transit.ask(), transit.ask()]
    settle(bench, transit.up)
    transit.answer()
    transit.answer_any_other()
    for request in requests:
        expect(transit.up, LDP_LabelMapping, request_id=request.id)


@case("RFC 3035 §3, §8.3")
def packets_are_not_interleaved(bench: Bench) -> None:
    """Packets whose cells arrive interleaved on two labels leave whole."""
    transit = switch(bench, vc_merge=True)
    lsps = [transit.lsp(), transit.lsp()]
    circuits = [bench.upstream.circuit(lsp.incoming.label) for lsp in lsps]
    packets = [MPLS_Shim() / probe(bench, size=200, tag=tag) for tag in (b"1", b"2")]
    bench.upstream.send(list(chain(*zip(*map(aal5_segment, packets, circuits), strict=True))))
    outgoing = {bench.downstream.circuit(lsp.outgoing.label) for lsp in lsps}
    frames = [expect_packet(bench.downstream, "two packets", lambda frame: frame.vc in outgoing) for _ in packets]
    whole = sorted(bytes(frame.payload) for frame in frames if not frame.problem) == sorted(map(bytes, packets))
    check(whole, "both packets, undamaged", frames)


@case("RFC 3035 §8.3")
def every_upstream_hears_a_new_count(bench: Bench) -> None:
    """When the next hop's count changes, each upstream binding gets the new one."""
    transit = switch(bench, vc_merge=True)
    lsps = [transit.lsp(), transit.lsp()]
    transit.update(*lsps, hop_count=6)
    for lsp in lsps:
        expect(transit.up, LDP_LabelMapping, label=lsp.incoming.label, hop_count=7)


@case("RFC 3035 §8.3")
def every_upstream_is_withdrawn_at_maxhop(bench: Bench) -> None:
    """When the count would exceed MAXHOP, each upstream binding is withdrawn."""
    transit = switch(bench, vc_merge=True)
    lsps = [transit.lsp(), transit.lsp()]
    transit.update(*lsps, hop_count=bench.router.maxhop)
    if transit.up.expect(LDP_LabelWithdraw, bench.quiet, fec=bench.fec, label=None) is None:
        for lsp in lsps:
            expect(transit.up, LDP_LabelWithdraw, fec=bench.fec, label=lsp.incoming.label)


@case("RFC 3035 §8.3, RFC 5036 A.1.4")
def release_of_one_leaves_the_other(bench: Bench) -> None:
    """When one of two merged bindings is released, the other still carries packets."""
    transit = switch(bench, vc_merge=True)
    first, second = transit.lsp(), transit.lsp()
    transit.up.release(first.incoming)
    settle(bench, transit.up)
    bench.upstream.send(MPLS_Shim() / probe(bench), second.incoming.label)
    expect_packet(bench.downstream, "the packet", is_probe)
