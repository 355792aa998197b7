"""Segmenting and reassembling 1,500-byte packets, in cells for a second of processor time.

The peer is a plain loop that takes a cell at a time and its CRC from a table. Both must give the same bytes.
"""

import random
import time
from collections.abc import Callable

from scapy_atmmpls.wire import aal5, atm

OC48 = 5_650_000  # cells a second
CIRCUIT = atm.VC(1, 40)
PACKETS = 1000
ROUNDS = 5


def _table_entry(byte: int) -> int:
    crc = byte << 24
    for _ in range(8):
        crc = crc << 1 ^ 0x104C11DB7 if crc & 0x80000000 else crc << 1
    return crc


TABLE = [_table_entry(byte) for byte in range(256)]
HEADERS = atm.encode_header(CIRCUIT), atm.encode_header(CIRCUIT, atm.PTI_END)


def plain_crc(data: bytes) -> bytes:
    crc = 0xFFFFFFFF
    for byte in data:
        crc = (crc << 8 & 0xFFFFFFFF) ^ TABLE[crc >> 24 ^ byte]
    return (crc ^ 0xFFFFFFFF).to_bytes(4)


def plain_segment(sdu: bytes) -> bytes:
    pdu = sdu + bytes(-(len(sdu) + 8) % 48) + len(sdu).to_bytes(4)
    pdu += plain_crc(pdu)
    return b"".join([HEADERS[at + 48 == len(pdu)] + pdu[at : at + 48] for at in range(0, len(pdu), 48)])


def plain_reassemble(cells: bytes) -> bytes:
    pdu = b"".join([cells[at + 5 : at + 53] for at in range(0, len(cells), 53)])
    return pdu[: int.from_bytes(pdu[-6:-4])] if plain_crc(pdu[:-4]) == pdu[-4:] else b""


def _timed(job: Callable[[bytes], bytes], inputs: list[bytes], expected: list[bytes]) -> float:
    start = time.process_time()
    outputs = list(map(job, inputs))
    seconds = time.process_time() - start
    if outputs != expected:
        raise SystemExit("the two ways do not give the same bytes")
    return seconds


def main() -> None:
    chance = random.Random(1)
    sdus = [chance.randbytes(1500) for _ in range(PACKETS)]
    runs = list(map(plain_segment, sdus))
    cells = sum(map(len, runs)) // atm.CELL_SIZE
    print("| Work | Ours, cells/s | Plain loop | Ratio | Share of OC-48 |\n|---|--:|--:|--:|--:|")
    for name, jobs, inputs, expected in (
        ("Segmenting", (lambda sdu: aal5.segment(sdu, CIRCUIT), plain_segment), sdus, runs),
        ("Reassembling", (lambda run: aal5.decode(aal5.payloads(run)), plain_reassemble), runs, sdus),
    ):
        rounds = [[_timed(job, inputs, expected) for job in jobs] for _ in range(ROUNDS)]
        ours, plain = (cells / min(seconds) for seconds in zip(*rounds, strict=True))
        print(
            f"| {name} | {round(ours, -5):,.0f} | {round(plain, -4):,.0f} | {ours / plain:.0f}x | {ours / OC48:.0%} |"
        )
