from hypothesis import given
from hypothesis import strategies as st

from scapy_atmmpls.engine.forwarding.relabelling import relabelled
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
