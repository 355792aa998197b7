"""The interworking function of af-aic-0178.001, on a pseudowire with static labels."""

from scapy.packet import Packet, Raw

from scapy_atmmpls.all import (
    AAL5,
    ATM_RM,
    ISH_PDU,
    ISH_Cell,
    IW_Sequence,
    OAM_Loopback,
    aal5_segment,
)
from scapy_atmmpls.conform import Bench, case, check
from scapy_atmmpls.conform.interworking import Crossing

CELL_MODES = "vcc", "vpc", "vpc-optimised"


def filling(number: int) -> Raw:
    """A cell's payload, which tells it from others."""
    return Raw(bytes([number]) * 48)


def numbers(cells: list[Packet]) -> list[int]:
    return [bytes(cell)[-1] for cell in cells]


@case("af-aic-0178 §6.2.2")
def label_is_at_the_bottom(bench: Bench) -> None:
    """A cell crosses under the connection's interworking label, which has the S bit."""
    pw = Crossing(bench)
    pw.atm.send(pw.cell() / filling(1))
    frame = pw.frame()
    check(frame.label == pw.settings.out_label, f"the bottom label {pw.settings.out_label}", frame)


@case("af-aic-0178 §6.2.2")
def label_has_the_configured_ttl(bench: Bench) -> None:
    """The interworking label's TTL is the configured one, 32 by default."""
    pw = Crossing(bench)
    pw.atm.send(pw.cell() / filling(1))
    frame = pw.frame()
    check(frame.ttl == pw.settings.ttl, f"TTL {pw.settings.ttl}", frame)


@case("af-aic-0178 §6.2.2")
def unassigned_label_is_discarded(bench: Bench) -> None:
    """A frame with an unassigned interworking label gives no cell."""
    pw = Crossing(bench)
    pw.send(pw.ish() / filling(1), label=999_999 if pw.settings.in_label != 999_999 else 999_998)
    pw.send(pw.ish() / filling(2))
    cells = pw.atm.cells(2, bench.quiet) or pw.atm.cells(1)
    check(numbers(cells) == [2], "only the cell of the frame with the right label", cells)


@case("af-aic-0178 §6.1, §6.3.1")
def cell_enters_with_its_pti_and_clp(bench: Bench) -> None:
    """Each cell crosses in order, with its payload, PTI and CLP."""
    pw = Crossing(bench, *CELL_MODES)
    sent = [(0, 1), (2, 0), (3, 1)]
    pw.atm.send([pw.cell(pti, clp=clp) / filling(pti) for pti, clp in sent])
    cells = pw.cells_across(3)
    found = [(cell.pti, cell.clp, bytes(cell.payload)) for cell in cells]
    check(found == [(pti, clp, bytes(filling(pti))) for pti, clp in sent], f"cells with PTI and CLP {sent}", cells)


@case("af-aic-0178 §6.2.2, §6.3.1")
def cell_leaves_with_its_pti_and_clp(bench: Bench) -> None:
    """A frame gives a cell on the connection's circuit, with the payload, PTI and CLP of its header."""
    pw = Crossing(bench, *CELL_MODES)
    pw.send(pw.ish(pti=2, clp=1) / filling(1))
    cells, wanted = pw.atm.cells(1), pw.cell(pti=2, clp=1) / filling(1)
    check(list(map(bytes, cells)) == [bytes(wanted)], wanted.summary(), cells)


@case("af-aic-0178 §6.3.1")
def circuit_has_no_vci(bench: Bench) -> None:
    """On a VCC the header is one byte, with MODE, VCIP and the reserved bits 0."""
    pw = Crossing(bench, "vcc")
    pw.atm.send(pw.cell() / filling(1))
    header = bytes(pw.cells_across(1)[0])[0]
    check(header >> 4 == 0, "a header whose top four bits are 0", f"{header:#04x}")


@case("af-aic-0178 §6.3.1")
def path_carries_each_vci(bench: Bench) -> None:
    """On a VPC, a cell whose VCI is not that of the one before crosses with it."""
    pw = Crossing(bench, "vpc", "vpc-optimised")
    pw.atm.send([pw.cell(vci=vci) / filling(1) for vci in (100, 65535, 100)])
    cells = pw.cells_across(3)
    check([cell.vci for cell in cells] == [100, 65535, 100], "cells with VCIs 100, 65535 and 100", cells)


@case("af-aic-0178 §6.2.3, §6.3.1")
def reserved_bits_are_ignored(bench: Bench) -> None:
    """The reserved bits of the header, and the reserved field, are ignored on receipt."""
    pw = Crossing(bench, *CELL_MODES)
    pw.send(pw.ish(reserved=3) / filling(1), reserved=0x0F)
    cells = pw.atm.cells(1)
    check(numbers(cells) == [1], "the cell", cells)


@case("af-aic-0178 §6.2.3, §6.2.4")
def sequence_number_counts_frames(bench: Bench) -> None:
    """Each frame's sequence number is 1 more than the last, after a reserved field of 0."""
    pw = Crossing(bench)
    pw.needs_sequence("used")
    frames = []
    for _ in range(2):
        pw.atm.send(pw.cell() / filling(1))
        frames.append(pw.frame())
    first, second = (frame[IW_Sequence] for frame in frames)
    right = first.seq and second.seq == first.seq % 0xFFFF + 1 and not second.reserved
    check(right, "two sequence numbers in a row", frames)


@case("af-aic-0178 §6.2.4")
def unused_sequence_number_is_zero(bench: Bench) -> None:
    """A sequence number that is present and unused is 0."""
    pw = Crossing(bench)
    pw.needs_sequence("unused")
    pw.atm.send(pw.cell() / filling(1))
    frame = pw.frame()
    check(frame[IW_Sequence].seq == 0, "sequence number 0", frame)


@case("af-aic-0178 §6.2.4")
def order_is_kept(bench: Bench) -> None:
    """A frame that comes late is dropped or put back in order."""
    pw = Crossing(bench)
    pw.needs_sequence("used")
    for seq in (1, 21846, 43691, 1):  # once round the circle, to know what the router expects
        pw.send(pw.ish() / filling(0), seq=seq)
    for seq in (3, 2, 4):
        pw.send(pw.ish() / filling(seq), seq=seq)
    found = [number for number in numbers(pw.atm.cells(7)) if number]
    check(found in ([3, 4], [2, 3, 4]), "the cells of frames 3 and 4, or 2, 3 and 4", f"those of {found}")


@case("af-aic-0178 §6.1, §6.5.1")
def oam_and_rm_cells_enter(bench: Bench) -> None:
    """End-to-end OAM cells and RM cells cross unchanged, in cell mode."""
    pw = Crossing(bench)
    sent = [pw.cell(pti=5) / OAM_Loopback(tag=178), pw.cell(pti=6) / ATM_RM()]
    pw.atm.send(sent)
    cells = pw.cells_across(2)
    same = [(cell.pti, bytes(cell)[-48:]) for cell in cells] == [(cell.pti, bytes(cell)[-48:]) for cell in sent]
    check(same, "the OAM cell, then the RM cell", cells)


@case("af-aic-0178 §6.5.2")
def oam_cell_leaves(bench: Bench) -> None:
    """An OAM cell in a frame reaches the ATM side unchanged."""
    pw = Crossing(bench)
    pw.send(pw.ish(pti=5) / OAM_Loopback(tag=178))
    cells, wanted = pw.atm.cells(1), pw.cell(pti=5) / OAM_Loopback(tag=178)
    check(list(map(bytes, cells)) == [bytes(wanted)], wanted.summary(), cells)


@case("af-aic-0178 §6.3.2")
def pdu_enters_whole(bench: Bench) -> None:
    """In AAL5 PDU mode a packet crosses with its padding and trailer, and UU marks its end."""
    pw = Crossing(bench, "aal5-pdu")
    pdu = AAL5(uu=7) / Raw(bytes(range(100)))
    pw.atm.send(pdu, pw.vc)
    frames = [pw.frame()]
    while ISH_PDU in frames[-1] and not frames[-1][ISH_PDU].uu:
        frames.append(pw.frame())
    carried = b"".join(bytes(frame[ISH_PDU].payload) for frame in frames if ISH_PDU in frame)
    check(carried == bytes(pdu), f"all {len(pdu)} bytes of the PDU", frames)


@case("af-aic-0178 §6.3.2")
def pdu_leaves_as_cells(bench: Bench) -> None:
    """A frame in AAL5 PDU mode is cut into cells with its CLP, and only the last ends the packet."""
    pw = Crossing(bench, "aal5-pdu")
    pdu = AAL5() / Raw(bytes(range(100)))
    pw.send(ISH_PDU(clp=1) / pdu)
    cells, wanted = pw.atm.cells(3), aal5_segment(pdu, pw.vc, clp=1)
    check(list(map(bytes, cells)) == list(map(bytes, wanted)), "three cells with CLP 1, the last with the end", cells)


@case("af-aic-0178 §6.5.1")
def oam_cell_keeps_its_place_in_a_pdu(bench: Bench) -> None:
    """In AAL5 PDU mode an OAM cell sends on the fragment before it, and so keeps its place."""
    pw = Crossing(bench, "aal5-pdu")
    first, last = aal5_segment(Raw(bytes(60)), pw.vc)
    pw.atm.send([first, pw.cell(pti=5) / OAM_Loopback(tag=178), last])
    frames = [pw.frame() for _ in range(3)]
    modes = [ISH_Cell in frame for frame in frames]
    check(modes == [False, True, False], "a fragment, the OAM cell, and the rest", frames)
