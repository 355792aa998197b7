"""Label distribution on any kind of link (RFC 5036 §2.6, §3.5.7 to §3.5.11, appendix A)."""

from ipaddress import ip_network

from scapy_atmmpls.all import (
    LDP_Initialization,
    LDP_LabelAbortRequest,
    LDP_LabelMapping,
    LDP_LabelRelease,
    LDP_LabelRequest,
    LDP_LabelWithdraw,
    LDP_Notification,
)
from scapy_atmmpls.conform import Bench, NotApplicable, case, check, expect, expect_advisory, expect_calm, expect_no
from scapy_atmmpls.conform.scenes import Transit, downstream_peer


@case("RFC 5036 §3.5.7, §3.5.8.1")
def mapping_names_its_request(bench: Bench) -> None:
    """The egress answers a request with a mapping that has the request's id."""
    fec, peer = bench.own_fec, bench.peer()
    peer.send(LDP_LabelRequest(id=0x12345678, fec=fec, hop_count=1))
    expect(peer, LDP_LabelMapping, fec=fec, request_id=0x12345678)


@case("RFC 5036 §3.5.8.1")
def no_route(bench: Bench) -> None:
    """A request for a FEC that has no route gets No Route."""
    peer = bench.peer()
    expect_advisory(bench, peer, "No Route", about=peer.send(LDP_LabelRequest(fec=bench.unknown_fec, hop_count=1)))


@case("RFC 5036 §3.5.8.1")
def route_must_match_exactly(bench: Bench) -> None:
    """A request for part of a prefix that has a route gets No Route."""
    whole = ip_network(bench.fec if bench.router.fec else bench.own_fec)
    if whole.prefixlen > 30:
        raise NotApplicable("it needs a fec that is shorter than /31")
    fec, peer = str(list(whole.subnets())[1]), bench.peer()
    expect_advisory(bench, peer, "No Route", about=peer.send(LDP_LabelRequest(fec=fec, hop_count=1)))


@case("RFC 5036 A.1.1, RFC 3035 §8.2", "SHOULD")
def split_horizon(bench: Bench) -> None:
    """A request from the FEC's own next hop gets Loop Detected."""
    fec, down = bench.fec, downstream_peer(bench)
    expect_advisory(bench, down, "Loop Detected", about=down.send(LDP_LabelRequest(fec=fec, hop_count=1)))


@case("RFC 5036 §3.5.7.1.4, RFC 3032 §2.1")
def unsolicited_mapping(bench: Bench) -> None:
    """On Ethernet the egress advertises its FEC unasked, with a null label or one from 16 up."""
    fec, peer = bench.own_fec, bench.side("ethernet").peer()
    mapping = expect(peer, LDP_LabelMapping, fec=fec)
    usable = isinstance(mapping.label, int) and (mapping.label in (0, 3) or mapping.label >= 16)
    check(usable, "a generic label that is 0, 3 or at least 16", mapping)


@case("RFC 5036 §3.5.3")
def ethernet_stays_unsolicited(bench: Bench) -> None:
    """On Ethernet, a proposal of downstream on demand loses to unsolicited."""
    fec, side = bench.own_fec, bench.side("ethernet")
    peer = side.peer(instead={LDP_Initialization: {"on_demand": 1}})
    expect(peer, LDP_LabelMapping, fec=fec)


@case("RFC 5036 §3.5.10.1, A.1.5")
def withdraw_is_released(bench: Bench) -> None:
    """A Label Withdraw is answered with a Label Release of the same FEC and label."""
    transit = Transit(bench)
    outgoing = transit.lsp().outgoing
    transit.down.send(LDP_LabelWithdraw(fec=bench.fec, label=outgoing.tlvs[1]))
    expect(transit.down, LDP_LabelRelease, fec=bench.fec, label=outgoing.label)


@case("RFC 5036 §3.5.10.1")
def withdraw_without_label_is_released(bench: Bench) -> None:
    """A Label Withdraw of all a FEC's labels is answered with a Label Release."""
    transit = Transit(bench)
    transit.lsp()
    transit.down.send(LDP_LabelWithdraw(fec=bench.fec))
    expect(transit.down, LDP_LabelRelease, fec=bench.fec)


@case("RFC 5036 §3.5.10.1")
def wildcard_withdraw_is_released(bench: Bench) -> None:
    """A Label Withdraw of every FEC is answered with a Label Release."""
    transit = Transit(bench)
    transit.lsp()
    transit.down.send(LDP_LabelWithdraw(fec="*"))
    if transit.down.expect(LDP_LabelRelease, bench.quiet, fec=bench.fec) is None:  # it may name each FEC
        expect(transit.down, LDP_LabelRelease, fec="*")


@case("RFC 5036 §3.5.10.1, A.1.5")
def withdraw_of_nothing_is_released(bench: Bench) -> None:
    """Even the Withdraw of a label that was never given is answered."""
    side = bench.side()
    peer, label = side.peer(), "1/77" if side.is_atm else 7777
    peer.send(LDP_LabelWithdraw(fec=bench.unknown_fec, label=label))
    expect(peer, LDP_LabelRelease, fec=bench.unknown_fec)


@case("RFC 5036 §2.6.1.2, §3.5.7.1.2")
def ordered_control_waits(bench: Bench) -> None:
    """Under ordered control, no mapping goes upstream until one has come from the next hop."""
    bench.needs(control="ordered")
    transit = Transit(bench)
    transit.ask()
    expect_no(transit.up, LDP_LabelMapping, fec=bench.fec)
    transit.answer()
    expect(transit.up, LDP_LabelMapping, fec=bench.fec)


@case("RFC 5036 §2.6.1.1, §3.5.7.1.1")
def independent_control_answers_at_once(bench: Bench) -> None:
    """Under independent control, a request is answered without waiting for the next hop."""
    bench.needs(control="independent")
    transit = Transit(bench)
    expect(transit.up, LDP_LabelMapping, request_id=transit.ask().id)


@case("RFC 5036 A.1.5")
def ordered_control_passes_a_withdraw_on(bench: Bench) -> None:
    """Under ordered control, a label withdrawn by the next hop is withdrawn upstream."""
    bench.needs(control="ordered")
    transit = Transit(bench)
    transit.down.withdraw(transit.lsp().outgoing)
    expect(transit.up, LDP_LabelWithdraw, fec=bench.fec)


@case("RFC 5036 §3.5.9.1")
def abort_is_acknowledged(bench: Bench) -> None:
    """The abort of an unanswered request gets Label Request Aborted, with the request's id."""
    bench.needs(control="ordered")
    transit = Transit(bench)
    request = transit.ask()
    expect_no(transit.up, LDP_LabelMapping, request_id=request.id)
    transit.up.send(LDP_LabelAbortRequest(fec=bench.fec, request_id=request.id))
    expect(transit.up, LDP_Notification, status="Label Request Aborted", request_id=request.id)


@case("RFC 5036 §3.5.9.1")
def late_abort_is_ignored(bench: Bench) -> None:
    """The abort of a request that has been answered is ignored."""
    transit = Transit(bench)
    transit.up.send(LDP_LabelAbortRequest(fec=bench.fec, request_id=transit.lsp().request.id))
    expect_calm(bench, transit.up)
