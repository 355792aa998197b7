"""The VPI/VCI space of an LC-ATM link (RFC 3035 §7, RFC 5036 §3.5.3)."""

from collections.abc import Callable
from ipaddress import IPv4Address
from typing import Any

from scapy.layers.l2 import SNAP

from scapy_atmmpls.all import (
    AAL5_LLC,
    LDP_ATMLabel,
    LDP_ATMLabelRange,
    LDP_ATMSession,
    LDP_Initialization,
    LDP_LabelMapping,
    LDP_Notification,
    LDPPeer,
)
from scapy_atmmpls.conform import Bench, NotApplicable, case, check, expect, expect_fatal, expect_no, expect_packet
from scapy_atmmpls.conform.scenes import HELLO_WAIT, Transit, opening_with, router_id

ALL_ROUTERS = IPv4Address("224.0.0.2").packed


def label_source(bench: Bench, **options: Any) -> tuple[LDPPeer, Callable[[], Any]]:
    """A peer on an LC-ATM link, and a function that asks for one more label and returns the router's answer."""
    side = bench.side("lc-atm")
    if bench.router.own_fec:
        peer = side.peer(**options)

        def ask() -> Any:
            answer = peer.request(bench.own_fec)
            check(answer is not None, f"an answer to a Label Request for {bench.own_fec}")
            return answer

        return peer, ask
    bench.needs(upstream="lc-atm")
    transit = Transit(bench, **options)
    return transit.up, lambda: transit.connect().incoming


def its_range(bench: Bench) -> Any:
    """The first range that the router offers, learned from a session that is then closed."""
    with bench.side("lc-atm").peer() as peer:
        return expect(peer, LDP_Initialization)[LDP_ATMLabelRange]


def room_for_one(bench: Bench) -> str:
    """A range in which the router has one label. With unidirectional VCs it may give only every other VCI."""
    offered = its_range(bench)
    return f"{offered.max_vpi}/{offered.max_vci - offered.parent.unidirectional}-{offered.max_vci}"


def granted(answer: Any) -> Any:
    check(LDP_ATMLabel in answer, "a Label Mapping with an ATM label", answer)
    return answer[LDP_ATMLabel]


@case("RFC 3035 §7, §7.1")
def control_vc_has_llc_snap(bench: Bench) -> None:
    """LDP comes on the control VC, after an LLC/SNAP header."""
    side = bench.side("lc-atm")
    vc = side.link.control_vc
    frame = expect_packet(side, f"a Hello on {vc}", lambda f: f.vc == vc and ALL_ROUTERS in bytes(f), HELLO_WAIT)
    right = isinstance(frame, AAL5_LLC) and SNAP in frame and frame[SNAP].OUI == 0
    check(right, "a routed packet after LLC/SNAP (RFC 2684 §5.1)", frame)


@case("RFC 3035 §7.1, RFC 5036 §3.5.3")
def label_range_is_offered(bench: Bench) -> None:
    """The router's Initialization has ATM Session Parameters with a range of labels."""
    peer = bench.side("lc-atm").start()
    init = expect(peer, LDP_Initialization, peer.patience)
    check(init.ranges, "ATM Session Parameters with a label range", init)
    peer.wait_up()


@case("RFC 5036 §3.5.3")
def merge_is_announced(bench: Bench) -> None:
    """An ATM-LSR says in its Initialization whether it can merge VCs."""
    bench.needs(role="atm-lsr")
    init = expect(bench.side("lc-atm").peer(), LDP_Initialization)
    merges = init[LDP_ATMSession].merge in (2, 3)
    check(merges == bench.router.vc_merge, "VC merge" if bench.router.vc_merge else "no VC merge", init)


@case("RFC 5036 §3.5.3")
def on_demand_wins(bench: Bench) -> None:
    """On an LC-ATM link, a proposal of unsolicited advertisement loses to downstream on demand."""
    peer, ask = label_source(bench, instead={LDP_Initialization: {"on_demand": 0}})
    if not expect(peer, LDP_Initialization).on_demand:
        raise NotApplicable("the router proposes unsolicited advertisement too")
    expect_no(peer, LDP_LabelMapping)
    granted(ask())


@case("RFC 5036 §3.5.3")
def disjoint_ranges_are_rejected(bench: Bench) -> None:
    """A session whose label ranges have nothing in common is rejected."""
    offered = its_range(bench)
    if offered.min_vci <= 1 and (offered.max_vpi == 4095 or bench.side("lc-atm").link.virtual_path):
        raise NotApplicable("the router's range leaves no label out")
    peer = opening_with(bench, {"ranges": "4095/1"}, side=bench.side("lc-atm"))
    expect_fatal(peer, "Session Rejected/Parameters Label Range")


@case("RFC 5036 §3.5.3")
def labels_come_from_both_ranges(bench: Bench) -> None:
    """Labels are taken from the intersection of the two ranges."""
    offered = its_range(bench)
    vpi, vcis = offered.max_vpi, range(max(33, offered.max_vci - 1), offered.max_vci + 1)
    _, ask = label_source(bench, ranges=f"{vpi}/{vcis[0]}-65535")
    label = granted(answer := ask())
    check(label.vci in vcis and (label.vpi == vpi or label.v_bits), f"a label in {vpi}/{vcis[0]}-{vcis[-1]}", answer)


@case("RFC 3035 §7.1, §7.2")
def reserved_vcis_are_not_labels(bench: Bench) -> None:
    """VCIs 0 to 32 are not given as labels, even to a peer whose range has them."""
    _, ask = label_source(bench, instead={LDP_Initialization: {"ranges": "0-255/0-65535"}})
    check(granted(answer := ask()).vci > 32, "a label with a VCI above 32", answer)


@case("RFC 5036 §3.5.3")
def unidirectional_vcs_go_by_parity(bench: Bench) -> None:
    """With unidirectional VCs, the larger LDP Identifier gives odd VCIs and the smaller even."""
    peer, ask = label_source(bench, instead={LDP_Initialization: {"unidirectional": 1}})
    odd = IPv4Address(router_id(peer)) > IPv4Address(peer.lsr_id)
    for _ in range(2):
        check(granted(answer := ask()).vci % 2 == odd, f"an {'odd' if odd else 'even'} VCI", answer)


@case("RFC 3035 §8.1, §8.2, §8.3")
def each_request_gets_its_own_label(bench: Bench) -> None:
    """A second request for a FEC gets a new label."""
    _, ask = label_source(bench)
    first, second = ask(), ask()
    check(granted(first).vc != granted(second).vc, "two different labels", first, second)


@case("RFC 5036 §3.5.8.1")
def out_of_labels(bench: Bench) -> None:
    """With no label left, a request gets No Label Resources."""
    _, ask = label_source(bench, ranges=room_for_one(bench))
    granted(ask())
    answer = ask()
    check(isinstance(answer, LDP_Notification) and answer.status == 0x0E, "Notification No Label Resources", answer)


@case("RFC 5036 §3.5.8.1")
def labels_available_again(bench: Bench) -> None:
    """A peer that was told No Label Resources is told when a label has become free."""
    peer, ask = label_source(bench, ranges=room_for_one(bench))
    granted(only := ask())
    ask()
    peer.release(only)
    expect(peer, LDP_Notification, status="Label Resources Available")


@case("RFC 3035 §7.2, RFC 5036 §3.5.3")
def virtual_path_ignores_the_vpi(bench: Bench) -> None:
    """Across a virtual path, the VPIs in the peer's label range are ignored."""
    if not bench.side("lc-atm").link.virtual_path:
        raise NotApplicable("it needs virtual-path: true on the first lc-atm link")
    peer = opening_with(bench, {"ranges": "4000/33-65535"}, side=bench.side("lc-atm"))
    expect_no(peer, LDP_Notification)
    peer.wait_up()
