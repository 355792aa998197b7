"""Path vectors (RFC 3035 §11). Where RFC 5036 §2.8 has other rules for sending one, either is accepted."""

from scapy_atmmpls.all import LDP_LabelMapping, LDP_LabelRequest, LDP_LabelWithdraw, LDP_Notification
from scapy_atmmpls.conform import Bench, case, check, expect, expect_no
from scapy_atmmpls.conform.scenes import RETRY_WAIT, router_id, switch

OTHERS = ["198.18.77.1", "198.18.77.2"]


@case("RFC 3035 §11.1")
def ingress_starts_the_vector(bench: Bench) -> None:
    """An ingress that does not merge sends a path vector that has only itself."""
    bench.needs(role="edge", downstream="lc-atm", path_vectors=True, vc_merge=False)
    fec, down = bench.fec, bench.downstream.peer()
    request = expect(down, LDP_LabelRequest, RETRY_WAIT, fec=fec)
    check(request.path_vector == [router_id(down)], f"the path vector {router_id(down)}", request)


@case("RFC 3035 §11.1")
def request_gains_the_switch(bench: Bench) -> None:
    """A switch that does not merge adds itself to a request's path vector."""
    transit = switch(bench, path_vectors=True, vc_merge=False)
    transit.ask(hop_count=2, path_vector=OTHERS)
    request, own = transit.passed_on(), router_id(transit.up)
    check(request.path_vector in ([own, *OTHERS], [*OTHERS, own]), f"{own} added to {','.join(OTHERS)}", request)


@case("RFC 3035 §11.1")
def request_without_a_vector_gets_one(bench: Bench) -> None:
    """It passes on a request that has no path vector with one that has only itself."""
    transit = switch(bench, path_vectors=True, vc_merge=False)
    transit.ask()
    transit.passed_on(path_vector=[router_id(transit.up)])


@case("RFC 3035 §11.1")  # the status is that of RFC 5036 §3.4.5.1.1
def looping_request_is_refused(bench: Bench) -> None:
    """A request whose path vector has the switch in it gets an error, and goes no further."""
    transit = switch(bench, path_vectors=True)
    transit.ask(hop_count=3, path_vector=[OTHERS[0], router_id(transit.up), OTHERS[1]])
    expect(transit.up, LDP_Notification, status="Loop Detected")
    expect_no(transit.down, LDP_LabelRequest, fec=bench.fec)


@case("RFC 3035 §11.2, §8.2", "SHOULD")
def looping_mapping_is_withdrawn(bench: Bench) -> None:
    """A mapping whose path vector has the switch in it counts as one at MAXHOP."""
    transit = switch(bench, path_vectors=True)
    transit.update(transit.lsp(), hop_count=6, path_vector=[OTHERS[0], router_id(transit.up)])
    expect(transit.up, LDP_LabelWithdraw, fec=bench.fec)


@case("RFC 3035 §11.2")
def longer_path_gets_a_vector(bench: Bench) -> None:
    """A merging switch that reports a higher count sends a path vector that has only itself."""
    transit = switch(bench, path_vectors=True, vc_merge=True)
    transit.update(transit.lsp(hop_count=3), hop_count=6)
    expect(transit.up, LDP_LabelMapping, hop_count=7, path_vector=[router_id(transit.up)])


@case("RFC 3035 §11.2")
def mapping_gains_the_switch(bench: Bench) -> None:
    """If the next hop sent a path vector with the higher count, it adds itself to that."""
    transit = switch(bench, path_vectors=True, vc_merge=True)
    transit.update(transit.lsp(hop_count=3), hop_count=6, path_vector=OTHERS)
    mapping, own = expect(transit.up, LDP_LabelMapping, hop_count=7), router_id(transit.up)
    check(mapping.path_vector in ([own, *OTHERS], [*OTHERS, own]), f"{own} added to {','.join(OTHERS)}", mapping)
