"""Malformed and unknown PDUs, messages and TLVs (RFC 5036 §3.3, §3.4.1.1, §3.5.1.2)."""

from scapy_atmmpls.all import (
    LDP_FEC,
    LDP_PDU,
    LDP_TLV,
    LDP_Address,
    LDP_Initialization,
    LDP_KeepAlive,
    LDP_LabelMapping,
    LDP_LabelRelease,
    LDP_LabelRequest,
    LDP_LabelWithdraw,
    LDP_Message,
    LDP_Notification,
)
from scapy_atmmpls.conform import Bench, case, expect, expect_advisory, expect_calm, expect_fatal, expect_no

UNASSIGNED = 0x0999  # as a type of message and of TLV


@case("RFC 5036 §3.5.1.2.1")
def bad_ldp_identifier(bench: Bench) -> None:
    """A PDU from another LSR than the session's is fatal."""
    peer = bench.peer()
    peer.send(LDP_PDU(lsr_id="198.18.77.77") / LDP_KeepAlive())
    expect_fatal(peer, "Bad LDP Identifier")


@case("RFC 5036 §3.5.1.2.1")
def bad_label_space(bench: Bench) -> None:
    """A PDU from another label space than the session's is fatal."""
    peer = bench.peer()
    peer.send(LDP_PDU(label_space=999) / LDP_KeepAlive())
    expect_fatal(peer, "Bad LDP Identifier")


@case("RFC 5036 §3.5.1.2.1")
def bad_protocol_version(bench: Bench) -> None:
    """A PDU of version 2 is fatal."""
    peer = bench.peer()
    peer.send(LDP_PDU(version=2) / LDP_KeepAlive())
    expect_fatal(peer, "Bad Protocol Version")


@case("RFC 5036 §3.5.1.2.1")
def pdu_too_short(bench: Bench) -> None:
    """A PDU length under 14 is fatal."""
    peer = bench.peer()
    peer.send(LDP_PDU(length=13) / LDP_KeepAlive())
    expect_fatal(peer, "Bad PDU Length")


@case("RFC 5036 §3.5.1.2.1, §3.5.3")
def pdu_too_long(bench: Bench) -> None:
    """A PDU longer than the agreed maximum is fatal."""
    peer = bench.peer(instead={LDP_Initialization: {"max_pdu": 512}})
    peer.send(LDP_PDU() / LDP_Message(type=UNASSIGNED, u=1, tlvs=[bytes(600)]))
    expect_fatal(peer, "Bad PDU Length")


@case("RFC 5036 §3.5.1.2.1")
def message_too_long(bench: Bench) -> None:
    """A message that runs past the end of its PDU is fatal."""
    peer = bench.peer()
    peer.send(LDP_KeepAlive(length=40))
    expect_fatal(peer, "Bad Message Length")


@case("RFC 5036 §3.5.1.2.1")
def message_too_short(bench: Bench) -> None:
    """A message too short to hold its id is fatal."""
    peer = bench.peer()
    peer.send(LDP_KeepAlive(length=2))
    expect_fatal(peer, "Bad Message Length")


@case("RFC 5036 §3.5.1.2.1")
def unknown_message(bench: Bench) -> None:
    """An unknown message without the U bit gets a Notification."""
    peer = bench.peer()
    expect_advisory(bench, peer, "Unknown Message Type", about=peer.send(LDP_Message(type=UNASSIGNED)))


@case("RFC 5036 §3.5.1.2.1")
def unknown_message_with_u_bit(bench: Bench) -> None:
    """An unknown message with the U bit is discarded in silence."""
    peer = bench.peer()
    peer.send(LDP_Message(type=UNASSIGNED, u=1))
    expect_calm(bench, peer)


@case("RFC 5036 §3.5.1.2.1")
def missing_parameter(bench: Bench) -> None:
    """A Label Mapping with no label gets Missing Message Parameters, which is not fatal."""
    peer = bench.peer()
    mapping = peer.send(LDP_LabelMapping(fec=bench.unknown_fec, label=None))
    expect_advisory(bench, peer, "Missing Message Parameters", about=mapping)


@case("RFC 5036 §3.5.1.2.2")
def tlv_too_long(bench: Bench) -> None:
    """A TLV that runs past the end of its message is fatal."""
    peer = bench.peer()
    request = LDP_LabelRequest(fec=bench.unknown_fec)
    request[LDP_FEC].length = 40
    peer.send(request)
    expect_fatal(peer, "Bad TLV Length")


@case("RFC 5036 §3.5.1.2.2")
def malformed_tlv_value(bench: Bench) -> None:
    """An IPv4 prefix of 33 bits is fatal."""
    peer = bench.peer()
    peer.send(LDP_LabelRequest(tlvs=[LDP_FEC(elements=[bytes.fromhex("02 0001 21 c6124d0000")])]))
    expect_fatal(peer, "Malformed TLV Value")


@case("RFC 5036 §3.3, §3.5.1.2.2")
def unknown_tlv(bench: Bench) -> None:
    """An unknown TLV without the U bit gets a Notification."""
    peer = bench.peer()
    address = peer.send(LDP_Address(addresses=[peer.address]) / LDP_TLV(type=UNASSIGNED, value=bytes(4)))
    expect_advisory(bench, peer, "Unknown TLV", about=address)


@case("RFC 5036 §3.3")
def unknown_tlv_voids_its_message(bench: Bench) -> None:
    """The whole of a message that has an unknown TLV without the U bit is ignored."""
    peer = bench.peer()
    peer.send(LDP_LabelWithdraw(fec=bench.unknown_fec) / LDP_TLV(type=UNASSIGNED, value=bytes(4)))
    expect(peer, LDP_Notification, status="Unknown TLV")
    expect_no(peer, LDP_LabelRelease, fec=bench.unknown_fec)


@case("RFC 5036 §3.3")
def unknown_tlv_with_u_bit(bench: Bench) -> None:
    """An unknown TLV with the U bit is passed over, and the rest of its message is acted on."""
    peer = bench.peer()
    peer.send(LDP_LabelWithdraw(fec=bench.unknown_fec) / LDP_TLV(type=UNASSIGNED, u=1, value=bytes(4)))
    expect(peer, LDP_LabelRelease, fec=bench.unknown_fec)
    expect_calm(bench, peer)


@case("RFC 5036 §3.4.1.1", "SHOULD")
def unknown_fec_element(bench: Bench) -> None:
    """A FEC element of an unknown type gets Unknown FEC."""
    peer = bench.peer()
    request = peer.send(LDP_LabelRequest(tlvs=[LDP_FEC(elements=[bytes.fromhex("63 000000")])]))
    expect_advisory(bench, peer, "Unknown FEC", about=request)


@case("RFC 5036 §3.4.1.1", "SHOULD")
def fec_of_unknown_family(bench: Bench) -> None:
    """A prefix of an unknown address family gets Unsupported Address Family."""
    peer = bench.peer()
    request = peer.send(LDP_LabelRequest(tlvs=[LDP_FEC(elements=[bytes.fromhex("02 0063 08 0a")])]))
    expect_advisory(bench, peer, "Unsupported Address Family", about=request)


@case("RFC 5036 §3.5.5.1", "SHOULD")
def addresses_of_unknown_family(bench: Bench) -> None:
    """An Address List of an unknown family gets Unsupported Address Family."""
    peer = bench.peer()
    address = peer.send(LDP_Address(tlvs=[LDP_TLV(type=0x0101, value=bytes.fromhex("0063 0a000001"))]))
    expect_advisory(bench, peer, "Unsupported Address Family", about=address)
