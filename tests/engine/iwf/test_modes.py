"""Cell streams through an encapsulator and a decapsulator."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scapy_atmmpls.engine.iwf.decapsulator import MAX_HELD, Decapsulator
from scapy_atmmpls.engine.iwf.encapsulator import Encapsulator
from scapy_atmmpls.wire import aal5, atm, pw
from scapy_atmmpls.wire.atm import VC
from scapy_atmmpls.wire.pw import Format, Mode
from tests.pseudowires import CIRCUIT, FORMATS, cell, frames_of, streams

SEQUENCED = Format.parse("vcc,seq")


def received(format, frames, **options):
    decapsulator = Decapsulator(format, CIRCUIT, **options)
    cells = b"".join([decapsulator.feed(frame, 0) for frame in frames]) + decapsulator.flush()
    return atm.split_cells(cells), decapsulator.counters


def numbered(*sequences):
    return [pw.encode(SEQUENCED, cell(number), number) for number in sequences]


def numbers(cells):
    return [int.from_bytes(each[5:9]) for each in cells]


def formats(*modes):
    return st.sampled_from([format for format in FORMATS if format.mode in modes])


@pytest.mark.parametrize("mode", [Mode.VCC, Mode.VPC, Mode.VPC_OPTIMISED, Mode.N1])
@given(data=st.data(), mtu=st.integers(64, 300))
def test_the_cell_modes_return_every_cell_in_order(mode, data, mtu):
    format = data.draw(formats(mode))
    cells = data.draw(streams(format))
    frames = frames_of(format, cells, mtu)
    assert received(format, frames)[0] == cells
    assert all(8 + len(frame) <= mtu for frame in frames)
    assert all(len(pw.decode(format, frame).cells) <= 53 * (format.max_cells or 1) for frame in frames)
    used = format.sequencing is pw.Sequencing.USED
    assert [pw.sequence_of(format, frame) for frame in frames] == [n * used for n in range(1, len(frames) + 1)]


@given(formats(Mode.AAL5_PDU), st.data(), st.integers(1, 6))
def test_aal5_pdu_mode_changes_only_clp_and_efci_as_specified(format, data, room):
    cells, fragments = data.draw(streams(format)), [[]]
    for each in cells:  # §6.3.2.1
        pti = atm.decode_header(each).pti
        if pti >= 4:
            fragments += [[each], []]
            continue
        fragments[-1].append(each)
        if pti & 1 or len(fragments[-1]) == min(room, format.max_cells or room):
            fragments.append([])
    expected = []
    for fragment in filter(None, fragments):  # §6.3.2: the last cell's EFCI, and any cell's CLP
        headers = [atm.decode_header(each) for each in fragment]
        efci, clp = headers[-1].pti & 2, max(header.clp for header in headers)
        for each, header in zip(fragment, headers, strict=True):
            expected.append(atm.encode_header(CIRCUIT, header.pti & 5 | efci, clp) + each[5:])
    frames = frames_of(format, cells, mtu=12 + 48 * room + 4 * (room == 1))
    assert len(frames) == len(list(filter(None, fragments)))
    assert received(format, frames)[0] == expected


@given(formats(Mode.AAL5_SDU), st.lists(st.binary(min_size=1, max_size=200), min_size=1, max_size=4), st.data())
def test_aal5_sdu_mode_returns_every_sdu_and_lets_oam_overtake(format, sdus, data):
    cells, expected = [], []
    for sdu in sdus:
        uu, clp, pti = (data.draw(st.integers(*ends)) for ends in ((0, 1), (0, 1), (4, 7)))
        own = atm.split_cells(aal5.to_cells(aal5.encode(sdu, uu), CIRCUIT, clp))
        at = data.draw(st.integers(0, len(own) - 1))
        cells += [*own[:at], cell(pti=pti), *own[at:]]
        expected += [cell(pti=pti), *own]
    padded = [frame.ljust(42, b"\xff") for frame in frames_of(format, cells)]  # as Ethernet does
    assert received(format, padded)[0] == expected


def test_aal5_sdu_mode_drops_what_it_cannot_carry_and_goes_on():
    encapsulator, good = Encapsulator(Format.parse("aal5-sdu,seq")), aal5.segment(b"good", CIRCUIT)
    endless = cell() * (2 * aal5.MAX_CELLS) + cell(pti=1)
    stream = good[:-1] + b"?" + aal5.segment(bytes(1489), CIRCUIT) + endless + good
    assert [frame.data for frame in encapsulator.feed(atm.split_cells(stream), 0)] == [b"\0\x08\0\1good"]
    assert encapsulator.counters == {"aal5-crc": 1, "over-mtu": 1, "aal5-too-long": 1, "frames-sent": 1}


def test_vcip_optimisation_leaves_out_a_repeated_vci_within_one_frame():
    cells = [cell(vc=VC(1, vci)) for vci in (40, 40, 41, 41)]
    frames = frames_of(Format.parse("vpc-optimised,max-cells=3"), cells)
    assert [frame.replace(bytes(48), b"").hex() for frame in frames] == ["400028" + "00" + "400029", "400029"]


@pytest.mark.parametrize("mode", ["vcc,max-cells=9", "aal5-pdu"])
def test_no_cell_waits_longer_than_the_delay_bound(mode):
    encapsulator = Encapsulator(Format.parse(mode), max_delay=0.5)
    assert encapsulator.feed([cell(1)], 1.0) + encapsulator.feed([cell(2)], 1.25) + encapsulator.wake(1.49) == []
    assert encapsulator.next_wakeup == 1.5
    (frame,) = encapsulator.wake(1.5)
    assert numbers(received(encapsulator.format, [frame.data])[0]) == [1, 2]
    assert encapsulator.next_wakeup is None


def test_the_sequence_wraps_from_65535_to_1_without_a_gap():
    frames = frames_of(SEQUENCED, [cell()] * 65537)
    assert [frame[:3].hex() for frame in frames[-3:]] == ["00ffff", "000001", "000002"]
    assert received(SEQUENCED, frames)[1] == {"frames-received": 65537}


def test_a_lost_frame_is_counted_and_a_late_or_repeated_one_dropped():
    cells, counters = received(SEQUENCED, numbered(1, 4, 2, 5, 5, 0, 6))
    assert numbers(cells) == [1, 4, 5, 0, 6]
    assert (counters["lost"], counters["out-of-order"]) == (2, 2)


@given(st.sampled_from([1, 32760, 65525]), st.permutations(range(1, 20)), st.sets(st.integers(1, 19)), st.booleans())
def test_cells_never_leave_out_of_order(start, order, lost, reorder):
    sequence = {offset: (start + offset - 1) % 65535 + 1 for offset in range(20)}
    arrived = [0, *(offset for offset in order if offset not in lost)]
    frames = numbered(*map(sequence.get, arrived))
    cells, counters = received(SEQUENCED, frames, reorder=1 if reorder else None, midstream=True)
    kept = sorted(arrived) if reorder else [o for i, o in enumerate(arrived) if o == max(arrived[: i + 1])]
    assert numbers(cells) == [sequence[offset] for offset in kept]
    assert counters["out-of-order"] == len(arrived) - len(kept)
    assert counters["lost"] == kept[-1] + 1 - len(kept)


def test_reordering_waits_only_so_long_and_for_only_so_many():
    decapsulator = Decapsulator(SEQUENCED, CIRCUIT, reorder=0.5)
    assert decapsulator.feed(*numbered(2), 1.0) == b""
    assert (decapsulator.next_wakeup, decapsulator.wake(1.5)) == (1.5, cell(2))
    runs = [decapsulator.feed(frame, 2.0) for frame in numbered(*range(4, 5 + MAX_HELD))]
    assert [len(run) // 53 for run in runs] == [0] * MAX_HELD + [MAX_HELD + 1]


def test_a_sender_that_restarts_is_followed_only_if_asked():
    for resync, expected in ((None, b""), (1.0, cell(1))):
        decapsulator = Decapsulator(SEQUENCED, CIRCUIT, resync=resync)
        decapsulator.feed(*numbered(500), 0.0)
        assert decapsulator.feed(*numbered(499), 0.5) == b""
        assert decapsulator.feed(*numbered(1), 2.0) == expected
