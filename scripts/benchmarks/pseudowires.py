"""Cells a second through the interworking function, and its wire efficiency, for each pseudowire mode."""

import time

from scapy_atmmpls.engine.iwf import Config, Connection, InterworkingFunction, SendCells, SendFrame, TransportLSP
from scapy_atmmpls.wire import aal5, atm, mpls, pw

MODES = [
    *(f"{mode},seq{cells}" for mode in ("vcc", "vpc", "n1") for cells in ("", ",max-cells=28")),
    "vpc-optimised,seq,max-cells=28",
    "aal5-pdu,seq",
    "aal5-sdu,seq",
]
CIRCUIT = atm.VC(1, 40)
SDU_SIZE = 1300  # 28 cells, which is one Ethernet frame of them
PACKETS = 1000
ROUNDS = 3


def measure(format: pw.Format) -> tuple[float, float, float]:
    """Cells for a second of processor time each way, and the share of the MPLS bytes that are the users' own."""
    circuit = CIRCUIT.vpi if format.mode.is_vpc else CIRCUIT
    function = InterworkingFunction(
        Config((TransportLSP("lsp"),), (Connection("bench", "atm0", (circuit,), format, "lsp", 100, 100),))
    )
    function.set_lsp("lsp", True, 0)
    run = aal5.segment(bytes(SDU_SIZE), CIRCUIT)
    start = time.process_time()
    sent = [action for _ in range(PACKETS) for action in function.receive_cells("atm0", run, 0)]
    middle = time.process_time()
    frames = [action for action in sent if isinstance(action, SendFrame)]
    received = [action for frame in frames for action in function.receive_frame([frame.label], frame.payload, 0)]
    end = time.process_time()
    if b"".join(action.cells for action in received if isinstance(action, SendCells)) != run * PACKETS:
        raise SystemExit(f"{format} did not return the cells that it was given")
    cells = PACKETS * len(run) // atm.CELL_SIZE
    size = sum(2 * mpls.ENTRY_SIZE + len(frame.payload) for frame in frames)
    return cells / (middle - start), cells / (end - middle), PACKETS * SDU_SIZE / size


def main() -> None:
    print("| Mode | Into MPLS, cells/s | Out of MPLS, cells/s | Efficiency |\n|---|--:|--:|--:|")
    for mode in MODES:
        into, out, efficiency = map(max, zip(*(measure(pw.Format.parse(mode)) for _ in range(ROUNDS)), strict=True))
        print(f"| `{mode}` | {round(into, -4):,.0f} | {round(out, -4):,.0f} | {efficiency:.1%} |")
