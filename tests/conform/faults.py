"""For each case: a router of our lab, and the fault that breaks it in just the way that the case is there to find."""

from scapy.layers.inet import IP, UDP
from scapy.packet import Raw

from scapy_atmmpls.all import (
    AAL5,
    ISH_PDU,
    LDP_PDU,
    LDP_TLV,
    MPLS,
    VC,
    ISH_Cell,
    IW_Label,
    IW_Sequence,
    LDP_ATMSession,
    LDP_Hello,
    LDP_Message,
    MPLS_Shim,
    RSVP_ATMLabelRequest,
    RSVP_HopCount,
    RSVP_Label,
    RSVP_PathErr,
    RSVP_PathTear,
    RSVP_Resv,
)
from scapy_atmmpls.all import LDP_Address as Address
from scapy_atmmpls.all import LDP_AddressWithdraw as AddressWithdraw
from scapy_atmmpls.all import LDP_Initialization as Init
from scapy_atmmpls.all import LDP_KeepAlive as KeepAlive
from scapy_atmmpls.all import LDP_LabelAbortRequest as Abort
from scapy_atmmpls.all import LDP_LabelMapping as Mapping
from scapy_atmmpls.all import LDP_LabelRelease as Release
from scapy_atmmpls.all import LDP_LabelRequest as Request
from scapy_atmmpls.all import LDP_LabelWithdraw as Withdraw
from scapy_atmmpls.all import LDP_Notification as Notification
from scapy_atmmpls.conform.labs import FEC, OWN_FEC, ROUTER_ID, UP
from scapy_atmmpls.engine.events import Close, Connect, Disconnected, Read, Received, Stream, Transmit, Write
from scapy_atmmpls.wire import atm
from tests.conform.broken import (
    after,
    first,
    hears,
    memory,
    on,
    reads,
    receives,
    receives_cells,
    says,
    sends,
    sends_cells,
    without,
)

UNKNOWN = 0x0999


def silent_on(status):
    return says(Notification, None, status=status)


def also(new):
    return lambda old: [old, new(old) if callable(new) else new]


def chokes_on(kind, **when):
    """It takes a harmless message for one that it does not know."""
    return hears(kind, lambda old: LDP_Message(type=UNKNOWN), **when)


def overlooks(kind, **when):
    """It takes a message that has no place in the opening for a KeepAlive."""
    return hears(kind, lambda old: KeepAlive(), **when)


def has_unknown_tlv(tlvs):
    return any(tlv.type == UNKNOWN for tlv in tlvs)


def one_less(count):
    return count - 1


def one_more(count):
    return count + 1


def connects_too(frame):
    memory["extra"] = [Connect(Stream(UP["router-address"], UP["address"]))]
    return frame


def a_sound_hello(frame):
    frame[UDP].remove_payload()
    return frame / LDP_PDU(lsr_id=UP["address"], label_space=1) / LDP_Hello(hold_time=15)


def one_pdu(write):
    """It holds back its Notifications, and sends twenty together."""
    whole = LDP_PDU(write.data)
    held = memory.setdefault("held", [])
    held += [
        m for pdu in whole.iterpayloads() for m in pdu.messages if isinstance(m, Notification) and m.status == 0x0D
    ]
    together = LDP_PDU(lsr_id=whole.lsr_id, label_space=whole.label_space, messages=held)
    return [write._replace(data=bytes(together))] if len(held) == 21 else [] if held else [write]


def first_message_only(data):
    whole = LDP_PDU(data)
    return data if whole.payload else bytes(LDP_PDU(lsr_id=whole.lsr_id, label_space=1, messages=whole.messages[:1]))


def tlvs_with(**bits):
    return lambda tlvs: [LDP_TLV(type=t.type, value=t.value, **bits) if t.type == UNKNOWN else t for t in tlvs]


def interleaved(transmit):
    cells = atm.split_cells(transmit.data)
    half = len(cells) // 2
    mixed = [cell for pair in zip(cells[:half], cells[half:], strict=False) for cell in pair]
    return [transmit._replace(data=b"".join(mixed)) if transmit.switched else transmit]


def shimless(frame):
    return AAL5(vc=frame.vc) / frame[IP]


def behind_llc(frame):
    return AAL5(vc=frame.vc) / Raw(bytes.fromhex("aaaa030000008847") + bytes(frame.payload))


def single_entry(frame):
    return AAL5(vc=frame.vc) / MPLS_Shim(ttl=frame[MPLS_Shim].ttl) / frame[IP]


def deaf_to_withdraw():
    """It answers with a Release, and carries on with the label."""
    return hears(Withdraw, lambda old: Withdraw(id=old.id, fec="10.99.0.0/16", label=old.label)) + says(
        Release, {"fec": FEC}, fec="10.99.0.0/16"
    )


def with_hop_count(frame):
    frame[RSVP_Resv].objects = [*frame[RSVP_Resv].objects, RSVP_HopCount(hop_count=8)]
    return frame


def oam_overtakes(event):
    cells = atm.split_cells(event.data) if event.port == "upstream" else [event.data]
    return [event._replace(data=b"".join(sorted(cells, key=lambda cell: not atm.decode_header(cell).is_oam)))]


# A fault a line, however long.
# ruff: noqa: E501
# fmt: off
FAULTS = {
    "discovery.link-hello": ("switch", sends(IP, {"dst": "224.0.0.1"}, lambda f: LDP_Hello in f)),
    "discovery.hellos-repeat": ("switch", sends(LDP_Hello, {"hold_time": 2})),
    "discovery.higher-address-connects": ("switch", on("out", Connect, lambda connect: [])),
    "discovery.lower-address-waits": ("switch", receives(LDP_Hello, connects_too)),
    "discovery.hold-timer-expires": ("switch", receives(LDP_Hello, {"hold_time": 15})),
    "discovery.hello-restarts-hold-timer": ("switch", receives(LDP_Hello, None, after(1, lambda f: f[LDP_Hello].hold_time == 3))),
    "discovery.hold-time-zero-is-the-default": ("switch", receives(LDP_Hello, {"hold_time": lambda hold: hold or 1})),
    "discovery.malformed-hello-is-discarded": ("switch", receives(LDP_PDU, a_sound_hello, lambda f: f[LDP_PDU].problem)),
    "discovery.unknown-tlv-in-hello-is-ignored": ("switch", receives(LDP_Hello, None, lambda f: has_unknown_tlv(f[LDP_Hello].tlvs))),

    "session.initialization-names-the-receiver": ("switch", says(Init, {"receiver": f"{UP['address']}:0"})),
    "session.loop-detection-is-announced": ("lsr", says(Init, {"path_vector_limit": 9})),
    "session.reserved-bits-are-ignored": ("switch", chokes_on(Init, tlvs=lambda tlvs: tlvs[0].reserved)),
    "session.unknown-parameter-is-ignored": ("switch", hears(Init, {"tlvs": tlvs_with(u=0)})),
    "session.unknown-label-space-is-rejected": ("switch", hears(Init, {"receiver": f"{ROUTER_ID}:1"})),
    "session.stranger-is-rejected": ("switch", reads(lambda data: data[:4] + bytes((10, 0, 2, 2)) + data[8:])),
    "session.keepalive-time-zero-is-rejected": ("switch", hears(Init, {"keepalive": lambda time: time or 180})),
    "session.message-before-initialization": ("switch", hears(Address, None)),
    "session.message-before-keepalive": ("switch", overlooks(Address)),
    "session.u-bit-is-no-excuse-while-opening": ("switch", overlooks(LDP_Message, u=1)),
    "session.backs-off-after-rejection": ("switch", on("in", Read, lambda read: [Disconnected(read.stream, "reset")] if Notification in LDP_PDU(read.data) else [read])),
    "session.keepalives-are-sent": ("switch", says(KeepAlive, None, id=after(1))),
    "session.keepalive-timer-expires": ("switch", hears(Init, {"keepalive": 8})),
    "session.any-pdu-restarts-keepalive-timer": ("switch", hears(Address, None)),
    "session.fatal-notification-closes": ("switch", on("out", Close, lambda close: [])),
    "session.shutdown-is-answered": ("switch", silent_on("Shutdown")),
    "session.advisory-notification-is-survived": ("switch", hears(Notification, lambda old: Notification(status="Shutdown"))),
    "session.keeps-to-max-pdu-length": ("switch", on("out", Write, one_pdu)),
    "session.takes-the-longest-pdu": ("switch", reads(lambda data: data.replace(b"\0\1\x0f\xfc", b"\0\1\x10\x01"))),
    "session.pdu-cut-in-its-header": ("switch", reads(lambda data: data if len(data) >= 4 else b"")),
    "session.every-message-of-a-pdu-is-read": ("switch", reads(first_message_only)),
    "session.addresses-come-before-labels": ("lsr", says(Address, lambda old: [Mapping(fec=OWN_FEC, label=3), old])),
    "session.needless-address-messages-are-harmless": ("switch", chokes_on(AddressWithdraw)),

    "errors.bad-ldp-identifier": ("switch", reads(lambda data: data[:4] + bytes((10, 0, 2, 2)) + data[8:])),
    "errors.bad-label-space": ("switch", reads(lambda data: data[:8] + b"\0\1" + data[10:])),
    "errors.bad-protocol-version": ("switch", reads(lambda data: b"\0\1" + data[2:])),
    "errors.pdu-too-short": ("switch", reads(lambda data: data.replace(b"\0\1\0\x0d", b"\0\1\0\x0e"))),
    "errors.pdu-too-long": ("switch", hears(Init, {"max_pdu": 4096})),
    "errors.message-too-long": ("switch", reads(lambda data: data.replace(b"\2\1\0\x28", b"\2\1\0\4"))),
    "errors.message-too-short": ("switch", reads(lambda data: data.replace(b"\2\1\0\2", b"\2\1\0\4"))),
    "errors.unknown-message": ("switch", hears(LDP_Message, {"u": 1}, type=UNKNOWN)),
    "errors.unknown-message-with-u-bit": ("switch", hears(LDP_Message, {"u": 0})),
    "errors.missing-parameter": ("switch", says(Notification, {"tlvs": lambda tlvs: [type(tlvs[0])(code=0x16, fatal=1)]}, status=0x16)),
    "errors.tlv-too-long": ("switch", says(Notification, {"status": "Bad Message Length"}, status="Bad TLV Length")),
    "errors.malformed-tlv-value": ("switch", silent_on("Malformed TLV Value")),
    "errors.unknown-tlv": ("switch", hears(Address, {"tlvs": tlvs_with(u=1)})),
    "errors.unknown-tlv-voids-its-message": ("switch", hears(Withdraw, also(lambda old: Withdraw(fec=old.fec)))),
    "errors.unknown-tlv-with-u-bit": ("switch", hears(Withdraw, {"tlvs": tlvs_with(u=0)})),
    "errors.unknown-fec-element": ("switch", says(Notification, {"status": "No Route"}, status="Unknown FEC")),
    "errors.fec-of-unknown-family": ("switch", says(Notification, {"status": "Unknown FEC"}, status=0x17)),
    "errors.addresses-of-unknown-family": ("switch", hears(Address, None, addresses=lambda addresses: addresses != [UP["address"]])),

    "labels.mapping-names-its-request": ("egress", says(Mapping, {"request_id": None})),
    "labels.no-route": ("switch", silent_on("No Route")),
    "labels.route-must-match-exactly": ("egress", hears(Request, {"fec": FEC}, fec="198.51.100.128/25")),
    "labels.split-horizon": ("switch", says(Notification, lambda old: Mapping(fec=FEC, label="1/50"), status="Loop Detected")),
    "labels.unsolicited-mapping": ("lsr", says(Mapping, {"label": 7})),
    "labels.ethernet-stays-unsolicited": ("lsr", says(Mapping, None, request_id=None)),
    "labels.withdraw-is-released": ("switch", says(Release, {"label": "1/999"})),
    "labels.withdraw-without-label-is-released": ("switch", hears(Withdraw, None, label=None)),
    "labels.wildcard-withdraw-is-released": ("switch", hears(Withdraw, None, fec="*")),
    "labels.withdraw-of-nothing-is-released": ("switch", says(Release, None, fec=lambda fec: fec != FEC)),
    "labels.ordered-control-waits": ("switch", hears(Request, also(Request(fec="10.0.2.0/30")), fec=FEC) + says(Mapping, {"fec": FEC})),
    "labels.independent-control-answers-at-once": ("switch-independent", says(Mapping, None, hop_count=0)),
    "labels.ordered-control-passes-a-withdraw-on": ("switch", says(Withdraw, None)),
    "labels.abort-is-acknowledged": ("switch", says(Notification, {"request_id": None})),
    "labels.late-abort-is-ignored": ("switch", chokes_on(Abort)),

    "lcatm.control-vc-has-llc-snap": ("switch", sends(LDP_Hello, shimless)),
    "lcatm.label-range-is-offered": ("switch", says(Init, without(LDP_ATMSession))),
    "lcatm.merge-is-announced": ("merging", says(Init, {"merge": 0})),
    "lcatm.on-demand-wins": ("egress", says(Address, also(Mapping(fec=OWN_FEC, label="1/50")))),
    "lcatm.disjoint-ranges-are-rejected": ("switch", hears(Init, {"ranges": "1/33-99"})),
    "lcatm.labels-come-from-both-ranges": ("switch", hears(Init, {"ranges": "1/33-65535"})),
    "lcatm.reserved-vcis-are-not-labels": ("switch", says(Mapping, {"label": "1/32"})),
    "lcatm.unidirectional-vcs-go-by-parity": ("switch", hears(Init, {"unidirectional": 0})),
    "lcatm.each-request-gets-its-own-label": ("merging", says(Mapping, {"label": first("label")})),
    "lcatm.out-of-labels": ("egress", says(Notification, {"status": "No Route"}, status="No Label Resources")),
    "lcatm.labels-available-again": ("switch", silent_on("Label Resources Available")),
    "lcatm.virtual-path-ignores-the-vpi": ("switch-independent", hears(Init, {"ranges": "0/1-2"}, ranges="4000/33-65535")),

    "edge.asks-with-hop-count-one": ("ingress", says(Request, {"hop_count": 0})),
    "edge.answers-with-hop-count-one": ("egress", says(Mapping, {"hop_count": 6})),
    "edge.shim-comes-first": ("ingress", sends(MPLS_Shim, behind_llc)),
    "edge.placeholder-is-zero": ("ingress", sends(MPLS_Shim, {"label": 33})),
    "edge.placeholder-is-ignored": ("egress", receives(MPLS_Shim, None, lambda frame: frame[MPLS_Shim].label)),
    "edge.shim-holds-the-whole-stack": ("ingress", sends(MPLS_Shim, single_entry)),
    "edge.ttl-pays-the-hop-count": ("ingress", hears(Mapping, {"hop_count": 1})),
    "edge.ttl-pays-one-for-an-unknown-count": ("ingress", sends(MPLS_Shim, {"ttl": one_more})),
    "edge.ttl-follows-a-new-hop-count": ("ingress", hears(Mapping, {"hop_count": first("count")})),
    "edge.ttl-comes-from-the-top-label": ("ingress", receives(MPLS, {"ttl": 64})),
    "edge.ttl-that-cannot-pay-is-not-labelled": ("ingress", hears(Mapping, {"hop_count": one_less}) + sends(MPLS_Shim, {"ttl": one_less})),
    "edge.ttl-of-one-expires": ("ingress", receives(IP, {"ttl": 64}, lambda frame: frame[IP].ttl == 1 and LDP_Hello not in frame)),
    "edge.egress-takes-ttl-from-the-shim": ("egress", receives(MPLS_Shim, {"ttl": 64})),
    "edge.withdrawn-label-is-not-used": ("ingress", deaf_to_withdraw()),
    "edge.reserved-vci-is-not-used": ("ingress", hears(Mapping, {"label": "1/120"}) + sends_cells({"vci": 20})),

    "switch.request-counts-one-more": ("switch", says(Request, {"hop_count": one_less})),
    "switch.mapping-counts-one-more": ("merging", says(Mapping, {"hop_count": one_less})),
    "switch.unknown-count-stays-unknown": ("switch", says(Mapping, {"hop_count": 1}, hop_count=0)),
    "switch.independent-control-starts-with-zero": ("switch-independent", says(Mapping, {"hop_count": 1}, hop_count=0)),
    "switch.new-hop-count-is-passed-on": ("switch", hears(Mapping, {"hop_count": first("count")})),
    "switch.request-just-under-maxhop-is-passed-on": ("switch", hears(Request, {"hop_count": 32}, hop_count=31)),
    "switch.request-at-maxhop-is-refused": ("switch", hears(Request, {"hop_count": 31}, hop_count=32)),
    "switch.request-over-maxhop-gets-no-label": ("merging-independent", hears(Request, {"hop_count": 1})),
    "switch.mapping-at-maxhop-is-not-passed-on": ("switch", hears(Mapping, {"hop_count": one_less})),
    "switch.count-that-grows-to-maxhop-withdraws": ("switch", hears(Mapping, None, hop_count=32)),
    "switch.each-request-is-passed-on": ("switch", says(Request, None, id=after(1))),
    "switch.refusal-is-passed-on": ("switch", hears(Notification, None, status="No Route")),
    "switch.waits-for-label-resources": ("switch", hears(Notification, {"status": "No Route"}, status="No Label Resources")),
    "switch.release-is-passed-on": ("switch", says(Release, None)),
    "switch.unknown-tlv-goes-on-by-its-f-bit": ("switch", hears(Request, {"tlvs": tlvs_with(u=1, f=1)})),
    "switch.packet-is-unchanged": ("switch", sends(MPLS_Shim, {"ttl": one_less})),
    "switch.bindings-are-kept-apart": ("switch", sends_cells({"vci": first("vci")})),
    "switch.unbound-label-is-discarded": ("switch", receives_cells({"vci": one_less})),
    "switch.lost-session-ends-its-bindings": ("switch", hears(Notification, None, status="Shutdown") + on("in", Disconnected, lambda event: [])),

    "merge.later-request-gets-the-count": ("merging", says(Mapping, {"hop_count": 0}, id=after(1))),
    "merge.waiting-requests-are-all-answered": ("merging", says(Mapping, None, id=after(1))),
    "merge.packets-are-not-interleaved": ("merging", on("out", Transmit, interleaved)),
    "merge.every-upstream-hears-a-new-count": ("merging", says(Mapping, None, hop_count=after(1, lambda count: count == 7))),
    "merge.every-upstream-is-withdrawn-at-maxhop": ("merging", says(Withdraw, None, id=after(1))),
    "merge.release-of-one-leaves-the-other": ("merging", hears(Release, {"label": None})),

    "loops.ingress-starts-the-vector": ("ingress", says(Request, {"path_vector": None})),
    "loops.request-gains-the-switch": ("switch", says(Request, {"path_vector": lambda vector: vector[1:]})),
    "loops.request-without-a-vector-gets-one": ("switch", says(Request, {"path_vector": None}, path_vector=[ROUTER_ID])),
    "loops.looping-request-is-refused": ("switch", hears(Request, {"path_vector": None})),
    "loops.looping-mapping-is-withdrawn": ("merging", hears(Mapping, {"path_vector": None})),
    "loops.longer-path-gets-a-vector": ("merging", says(Mapping, {"path_vector": None})),
    "loops.mapping-gains-the-switch": ("merging", hears(Mapping, {"path_vector": None})),

    "rsvp.label-comes-from-the-range": ("egress", receives(RSVP_ATMLabelRequest, {"min_vci": 33})),
    "rsvp.reserved-vcis-are-not-labels": ("switch", sends(RSVP_Label, {"vc": VC(1, 32)})),
    "rsvp.useless-range-is-refused": ("egress", sends(RSVP_PathErr, None)),
    "rsvp.unmerged-senders-get-their-own-labels": ("egress", sends(RSVP_Resv, {"objects": lambda objects: [first("label")(o) if isinstance(o, RSVP_Label) else o for o in objects]})),
    "rsvp.tail-counts-one": ("egress", sends(RSVP_HopCount, without(RSVP_HopCount))),
    "rsvp.path-offers-an-atm-range": ("switch", sends(RSVP_ATMLabelRequest, {"l3pid": 0x0800})),
    "rsvp.switch-counts-one-more": ("switch", sends(RSVP_HopCount, {"hop_count": one_less})),
    "rsvp.count-starts-at-the-domain": ("egress", sends(RSVP_HopCount, {"hop_count": 0})),
    "rsvp.count-ends-with-the-domain": ("ingress", sends(RSVP_Resv, with_hop_count)),
    "rsvp.ttl-pays-the-hop-count": ("ingress", receives(RSVP_HopCount, {"hop_count": 1})),
    "rsvp.switch-leaves-the-packet-unchanged": ("switch", sends(MPLS_Shim, {"ttl": one_less})),
    "rsvp.path-tear-is-passed-on": ("switch", sends(RSVP_PathTear, None)),

    "iwf.label-is-at-the-bottom": ("ine-vcc", sends(IW_Label, {"label": 100})),
    "iwf.label-has-the-configured-ttl": ("ine-vpc", sends(IW_Label, {"ttl": 32})),
    "iwf.unassigned-label-is-discarded": ("ine-vcc", receives(IW_Label, {"label": 100})),
    "iwf.cell-enters-with-its-pti-and-clp": ("ine-vcc", receives_cells({"clp": 0})),
    "iwf.cell-leaves-with-its-pti-and-clp": ("ine-vpc", sends_cells({"pti": 0})),
    "iwf.circuit-has-no-vci": ("ine-vcc", sends(ISH_Cell, {"vci": 40})),
    "iwf.path-carries-each-vci": ("ine-vpc", receives_cells({"vci": lambda vci: vci & 0xFF})),
    "iwf.reserved-bits-are-ignored": ("ine-vcc", receives(ISH_Cell, None, lambda frame: frame[ISH_Cell].reserved)),
    "iwf.sequence-number-counts-frames": ("ine-vcc", sends(IW_Sequence, {"seq": first("seq")})),
    "iwf.unused-sequence-number-is-zero": ("ine-pdu", sends(IW_Sequence, {"seq": 1})),
    "iwf.order-is-kept": ("ine-vcc", receives(IW_Sequence, {"seq": 0})),
    "iwf.oam-and-rm-cells-enter": ("ine-vcc", receives_cells(None, lambda cell: cell.pti == 6)),
    "iwf.oam-cell-leaves": ("ine-pdu", receives(ISH_Cell, None)),
    "iwf.pdu-enters-whole": ("ine-pdu", sends(AAL5, {"uu": 0})),
    "iwf.pdu-leaves-as-cells": ("ine-pdu", receives(ISH_PDU, {"clp": 0})),
    "iwf.oam-cell-keeps-its-place-in-a-pdu": ("ine-pdu", on("in", Received, oam_overtakes)),
}
# fmt: on
