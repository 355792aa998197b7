"""Cell streams and formats for the pseudowire tests."""

from hypothesis import strategies as st

from scapy_atmmpls.engine.iwf.encapsulator import Encapsulator
from scapy_atmmpls.wire import atm, pw
from scapy_atmmpls.wire.atm import VC

CIRCUIT = VC(1, 40)
FORMATS = [
    pw.Format(mode, sequencing, max_cells)
    for mode in pw.Mode
    for sequencing in pw.Sequencing
    for max_cells in ([None] if mode is pw.Mode.AAL5_SDU else [None, 4])
]


def cell(number=0, vc=CIRCUIT, pti=0, clp=0):
    return atm.encode_header(vc, pti, clp) + number.to_bytes(4) * 12


def streams(format, max_size=40):
    """Lists of cells of every payload type, OAM and RM included, that a label of this format may carry."""
    one_circuit = not (format.mode.is_vpc or format.mode is pw.Mode.N1)
    circuits = [CIRCUIT] if one_circuit else [VC(CIRCUIT.vpi, vci) for vci in (40, 40, 65535, 3, 4, 6)]
    ptis = st.sampled_from([0, 0, 2, 2, *range(8)])
    cells = st.builds(cell, st.integers(0, 2**32 - 1), st.sampled_from(circuits), ptis, st.integers(0, 1))
    return st.lists(cells, min_size=1, max_size=max_size)


def frames_of(format, cells, mtu=1500):
    encapsulator = Encapsulator(format, mtu)
    return [payload.data for payload in encapsulator.feed(cells, 0) + encapsulator.flush()]
