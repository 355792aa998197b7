"""The OAM cells that an INE or an end point makes itself (ITU-T I.610, RFC 4717 §7.4)."""

from scapy_atmmpls.wire import oam
from scapy_atmmpls.wire.atm import (
    HEADER_SIZE,
    PTI_OAM_END_TO_END,
    VC,
    VCI_OAM_END_TO_END,
    decode_header,
    encode_header,
)

AIS_INTERVAL = 1.0

_AIS = oam.encode(oam.Function.AIS)


def ais(circuit: VC | int) -> bytes:
    """An end-to-end AIS cell: F5 for a VCC, F4 for the VPC with that VPI."""
    if isinstance(circuit, VC):
        return encode_header(circuit, PTI_OAM_END_TO_END) + _AIS
    return encode_header(VC(circuit, VCI_OAM_END_TO_END)) + _AIS


def is_ais(cell: bytes) -> bool:
    payload = cell[HEADER_SIZE:]
    return decode_header(cell).is_oam and payload[0] == oam.Function.AIS and oam.has_good_crc(payload)


def answer(cell: bytes) -> bytes:
    """What the end point of an OAM flow sends back: RDI for AIS, a reply for a loopback request, and else nothing."""
    header, payload = cell[:HEADER_SIZE], cell[HEADER_SIZE:]
    if is_ais(cell):
        return header + oam.rdi_for(payload)
    if decode_header(cell).is_oam and oam.is_loopback_request(payload):
        return header + oam.loopback_reply(payload)
    return b""
