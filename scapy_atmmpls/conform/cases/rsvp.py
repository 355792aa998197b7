"""RSVP-TE over LC-ATM (draft-wimer-mpls-atm-rsvp-00, RFC 3209 §4.1 and §4.2)."""

from scapy_atmmpls.all import MPLS, MPLS_Shim, RSVP_ATMLabelRequest, RSVP_ErrorSpec, RSVP_HopCount, RSVP_Label
from scapy_atmmpls.conform import Bench, case, check
from scapy_atmmpls.conform.scenes import labelled
from scapy_atmmpls.conform.tunnels import across, ending


@case("draft-wimer §7.1, RFC 3209 §4.1.1.1")
def label_comes_from_the_range(bench: Bench) -> None:
    """The label in a Resv is a VPI/VCI from the range that the Path gave."""
    tunnel = ending(bench, min_vci=200, max_vci=209)
    resv = tunnel.reservation()
    check(resv[RSVP_Label].vc.vci in range(200, 210), "a label with a VCI from 200 to 209", resv)


@case("draft-wimer §7.1")
def reserved_vcis_are_not_labels(bench: Bench) -> None:
    """VCIs 0 to 32 are not given as labels, even if the Path's range has them."""
    resv = ending(bench, min_vci=0).reservation()
    check(resv[RSVP_Label].vc.vci > 32, "a label with a VCI above 32", resv)


@case("RFC 3209 §4.2.4", "SHOULD")
def useless_range_is_refused(bench: Bench) -> None:
    """A range with no usable label gets a PathErr: routing problem, label allocation failure."""
    error = ending(bench, min_vci=10, max_vci=20).error()
    check((error[RSVP_ErrorSpec].code, error[RSVP_ErrorSpec].value) == (24, 9), "error 24 with value 9", error)


@case("RFC 3209 §4.1.1.1")
def unmerged_senders_get_their_own_labels(bench: Bench) -> None:
    """Two senders of a session whose requests lack the M bit get different labels."""
    first, second = (ending(bench, lsp_id).reservation() for lsp_id in (1, 2))
    check(first[RSVP_Label].vc != second[RSVP_Label].vc, "two different labels", first, second)


@case("draft-wimer §9")
def tail_counts_one(bench: Bench) -> None:
    """The end of a tunnel sends HOP_COUNT 1 on an LC-ATM link."""
    bench.needs(role="edge")
    resv = ending(bench).reservation()
    check(RSVP_HopCount in resv and resv[RSVP_HopCount].hop_count == 1, "a Resv with HOP_COUNT 1", resv)


@case("draft-wimer §7.1, RFC 3209 §4.2.4")
def path_offers_an_atm_range(bench: Bench) -> None:
    """A Path leaves on an LC-ATM link with an ATM label range, and the L3PID that it came with."""
    path = across(bench, into="lc-atm", l3pid=0x86DD).passed_on()
    request = path.getlayer(RSVP_ATMLabelRequest)
    check(request is not None and request.l3pid == 0x86DD, "a request with an ATM label range and L3PID 0x86dd", path)


@case("draft-wimer §9")
def switch_counts_one_more(bench: Bench) -> None:
    """An ATM-LSR adds 1 to the HOP_COUNT of a Resv."""
    bench.needs(role="atm-lsr")
    resv = across(bench, "lc-atm", "lc-atm").reservation(hop_count=7)
    check(RSVP_HopCount in resv and resv[RSVP_HopCount].hop_count == 8, "a Resv with HOP_COUNT 8", resv)


@case("draft-wimer §9")
def count_starts_at_the_domain(bench: Bench) -> None:
    """A Resv that goes from Ethernet to an LC-ATM link is given HOP_COUNT 1."""
    resv = across(bench, "lc-atm", "ethernet").reservation()
    check(RSVP_HopCount in resv and resv[RSVP_HopCount].hop_count == 1, "a Resv with HOP_COUNT 1", resv)


@case("draft-wimer §9")
def count_ends_with_the_domain(bench: Bench) -> None:
    """A Resv that goes from an LC-ATM link to Ethernet loses its HOP_COUNT."""
    resv = across(bench, "ethernet", "lc-atm").reservation(hop_count=7)
    check(RSVP_HopCount not in resv, "a Resv with no HOP_COUNT", resv)


@case("draft-wimer §8, §10")
def ttl_pays_the_hop_count(bench: Bench) -> None:
    """A packet enters the domain with a placeholder whose TTL has paid the HOP_COUNT."""
    tunnel = across(bench, "ethernet", "lc-atm")
    label = tunnel.reservation(hop_count=7)[RSVP_Label].label
    tunnel.near.send(MPLS(label=label, ttl=64) / tunnel.probe())
    shim = MPLS_Shim(bytes(labelled(tunnel.far, tunnel.outgoing).payload))
    check((shim.label, shim.ttl) == (0, 57), "a shim with label 0 and TTL 57", shim)


@case("draft-wimer §8, §10")
def switch_leaves_the_packet_unchanged(bench: Bench) -> None:
    """An ATM-LSR joins the two labels, and changes neither the shim nor its TTL."""
    bench.needs(role="atm-lsr")
    tunnel = across(bench, "lc-atm", "lc-atm")
    packet = MPLS_Shim(ttl=9) / tunnel.probe()
    tunnel.near.send(packet, tunnel.reservation()[RSVP_Label].vc)
    frame = labelled(tunnel.far, tunnel.outgoing)
    check(bytes(frame.payload) == bytes(packet), f"the very bytes of {packet.summary()}", frame)


@case("RFC 2205 §3.1.5")
def path_tear_is_passed_on(bench: Bench) -> None:
    """A PathTear goes on across the LC-ATM link."""
    tunnel = across(bench, into="lc-atm")
    tunnel.reservation()
    tunnel.tear()
    tunnel.torn()
