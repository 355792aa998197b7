"""Targets for the parsers in `wire`. Each may raise only its own error, and what it accepts must encode again."""

from collections.abc import Iterator
from contextlib import suppress

from scapy_atmmpls.capture.pipeline import Pipeline
from scapy_atmmpls.capture.records import LinkType, Record
from scapy_atmmpls.report import lines
from scapy_atmmpls.wire import aal5, atm, ethernet, pw, q2931, sscop
from scapy_atmmpls.wire.ldp import acceptance as ldp_acceptance
from scapy_atmmpls.wire.ldp import pdu
from scapy_atmmpls.wire.ldp.values import LDPError, LDPId
from scapy_atmmpls.wire.rsvp import acceptance as rsvp_acceptance
from scapy_atmmpls.wire.rsvp import describe, message
from scapy_atmmpls.wire.rsvp.values import RSVPError
from scripts.fuzzing import files, nodes, repairs
from scripts.fuzzing.scenes import scenes

_FORMATS = [
    pw.Format(mode, sequencing) for mode in pw.Mode for sequencing in (pw.Sequencing.ABSENT, pw.Sequencing.USED)
]
_VC = atm.VC(1, 40)


def heard(find: nodes.Finder) -> list[bytes]:
    """A message of each kind and size that the examples send."""
    found = (each.data for config, _, history in scenes() for _, event in history for each in find(config, event))
    return list({(data[:2], len(data)): data for data in found}.values())


def cell_seeds() -> list[bytes]:
    frames = (each.data for path in files.SAMPLES for each in files.records(path))
    runs = (frame[ethernet.HEADER_SIZE :] for frame in frames if frame[12:14] == ethernet.cell_frame(b"")[12:14])
    return list({(run[:12], len(run)): run for run in runs}.values())


def cells(data: bytes) -> None:
    """As they are, and with each HEC put right."""
    mended = b"".join(atm.with_hec(data[at : at + 4]) + data[at + 5 : at + 53] for at in range(0, len(data) - 52, 53))
    for cell in atm.split_cells(mended):
        header = atm.decode_header(cell)
        assert atm.encode_header(header.vc, header.pti, header.clp) == cell[: atm.HEADER_SIZE]
    records = [Record(1, 0.0, LinkType.ETHERNET, ethernet.cell_frame(run)) for run in (data, mended)]
    for item in Pipeline().run(records):
        lines.line(item, 0.0, False)


def aal5_seeds() -> list[bytes]:
    return [aal5.encode(each[4:]) for run in cell_seeds() for each in repairs.uncells(run)]


def aal5_pdu(data: bytes) -> None:
    for each in (data, data[:-4] + aal5.crc32(data[:-4])):
        with suppress(aal5.AAL5Error):
            sdu = aal5.decode(each, accept_dynamips=True)
            assert aal5.decode(aal5.payloads(aal5.segment(sdu, _VC))) == sdu


def ldp(data: bytes) -> None:
    """As a PDU, and as the messages in one."""
    for whole in (data, pdu.encode(LDPId("192.0.2.1", 0), [data])):
        with suppress(LDPError):
            if (size := pdu.size(whole)) and size <= len(whole):
                for each in map(pdu.decode_message, pdu.split(whole[:size])):
                    ldp_acceptance.verify(each)
                    assert pdu.decode_message(pdu.encode_message(each)).fecs == each.fecs


def rsvp(data: bytes) -> None:
    try:
        found = message.decode(data[:2] + bytes(2) + data[4:])  # a checksum of 0 is none
        rsvp_acceptance.verify(found)
        assert len(message.decode(message.encode(found)).objects) == len(found.objects)
    except RSVPError as error:
        found = error.message
    for on_atm in (False, True) if found else ():
        describe.as_json(found, on_atm)
        describe.summary(found, on_atm)


def signalling(data: bytes) -> None:
    """As an SSCOP PDU, and as a Q.2931 message."""
    with suppress(sscop.SSCOPError):
        carrier = sscop.decode(data)
        assert sscop.decode(sscop.encode(carrier)) == carrier, str(carrier)
    try:
        found = q2931.decode(data)
        assert q2931.decode(q2931.encode(found)) == found
    except q2931.Q2931Error as error:
        found = error.message
    if found:
        str(found)
        found.as_json()


def pseudowire_seeds() -> Iterator[bytes]:
    run = aal5.segment(bytes(range(60)), _VC)
    return (bytes((number,)) + pw.encode(each, run, 1) for number, each in enumerate(_FORMATS))


def pseudowire(data: bytes) -> None:
    """The first byte chooses the format."""
    format = _FORMATS[int.from_bytes(data[:1]) % len(_FORMATS)]
    pw.sequence_of(format, data[1:])
    with suppress(pw.FrameError):
        run = pw.decode(format, data[1:], _VC).cells
        assert run
        assert all(cell[4] == atm.hec(cell) and len(cell) == atm.CELL_SIZE for cell in atm.split_cells(run))
        assert format.mode.is_aal5 or pw.decode(format, pw.encode(format, run), _VC).cells == run
