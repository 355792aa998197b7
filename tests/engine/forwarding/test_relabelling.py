from hypothesis import given
from hypothesis import strategies as st

from scapy_atmmpls.engine.config import Connection, Port
from scapy_atmmpls.engine.context import Context
from scapy_atmmpls.engine.forwarding.circuits import Termination
from scapy_atmmpls.engine.forwarding.fabric import Fabric
from scapy_atmmpls.engine.forwarding.relabelling import relabelled
from scapy_atmmpls.wire import aal5
from scapy_atmmpls.wire.atm import VC, encode_header

# 1/40 and 2/40 agree in their fourth byte, and so does the header with a wrong HEC.
NEW = {encode_header(VC(vpi, 40), pti): encode_header(VC(7, vpi * 999), pti) for vpi in (1, 2) for pti in (0, 1)}
HEADERS = [*NEW, encode_header(VC(1, 41)), encode_header(VC(1, 40))[:4] + b"\0"]


@given(
    st.lists(
        st.tuples(st.sampled_from(HEADERS[:2] * 4 + HEADERS), st.sampled_from([1, 31, 70])), min_size=1, max_size=5
    )
)
def test_a_run_fares_as_its_cells_would_one_by_one(trains):
    cells = [(header, bytes([n]) * 48) for header, length in trains for n in range(length)]
    expected = b"".join(NEW[h] + payload for h, payload in cells) if all(h in NEW for h, _ in cells) else None
    assert relabelled(b"".join(map(b"".join, cells)), NEW) == expected


@given(st.lists(st.integers(1, 2000), min_size=8, max_size=20), st.integers(1, 400), st.integers(0, 99))
def test_packets_that_end_here_arrive_however_their_cells_are_cut_into_runs(sizes, cells_a_run, damaged):
    fabric, arrived = Fabric([Port("atm0")], 100, Context()), []
    fabric.set(Connection("atm0", 1, 40), Termination(lambda _, sdu: arrived.append(sdu)))
    sent = [bytes([n]) * size for n, size in enumerate(sizes)]
    packets = [aal5.segment(sdu, VC(1, 40)) for sdu in sent]
    if damaged < len(sent):
        packets[damaged] = packets[damaged][:-1] + bytes([packets[damaged][-1] ^ 1])
        del sent[damaged]
    cells = b"".join(packets)
    for start in range(0, len(cells), cells_a_run * 53):
        fabric.receive("atm0", cells[start : start + cells_a_run * 53])
    assert arrived == sent
