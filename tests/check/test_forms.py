"""A breach gets the same verdict in each form of capture that can hold it. The forms are packed without our writers."""

from struct import pack

import pytest

from scapy_atmmpls.capture.records import LinkType, Record
from tests.check import spoiling
from tests.check.breaches import BREACHES
from tests.check.crafting import Network


def cells_of(records):
    for record in records:
        for at in range(14, len(record.data), 53):
            yield record, record.data[11] & 1, record.data[at : at + 53]


def pdus_of(records):
    unfinished = {}
    for record, direction, cell in cells_of(records):
        header = int.from_bytes(cell[:4])
        key = direction, header >> 4
        unfinished[key] = unfinished.get(key, b"") + cell[5:]
        if header & 2:
            yield record, direction, cell[:4], unfinished.pop(key)


def erf(record, kind, direction, data):
    header = pack("<Q", int(record.time * 2**32)) + pack("!BBHHH", kind, 4 | direction, 16 + len(data), 0, len(data))
    return Record(0, record.time, LinkType.ERF, header + data)


def erf_cells(records):
    return [erf(record, 3, direction, cell[:4] + cell[5:]) for record, direction, cell in cells_of(records)]


def erf_aal5(records):
    return [erf(record, 4, direction, header + pdu) for record, direction, header, pdu in pdus_of(records)]


def sunatm(records):
    def packed(direction, header, pdu):
        flags = direction << 7 | (2 if pdu.startswith(b"\xaa\xaa") else 0)
        return bytes([flags]) + (int.from_bytes(header) >> 4).to_bytes(3) + pdu[: int.from_bytes(pdu[-6:-4])]

    return [Record(0, record.time, LinkType.SUNATM, packed(*rest)) for record, *rest in pdus_of(records)]


# What each form leaves out: rules, and single breaches. One stray CRC over several records may come from lost cells,
# and in SunATM an LLC/SNAP header before a shim may be the `wireshark` format's.
BLIND = {
    erf_cells: {"cell-hec", "wrong_crc"},
    erf_aal5: {"cell-hec", "cell-crc10"},
    sunatm: {"cell-hec", "cell-crc10", "aal5-crc", "aal5-length", "merge-interleaved", "llc_on_a_label"},
}


@pytest.mark.parametrize(("rule", "verdict", "craft"), BREACHES, ids=[craft.__name__ for *_, craft in BREACHES])
def test_the_form_does_not_change_the_verdict(rule, verdict, craft):
    craft(net := Network())
    for form in (form for form, blind in BLIND.items() if not blind & {str(rule), craft.__name__}):
        links = {link.name: form(link.records) if link.atm else link.records for link in net.links}
        found = [(each.rule, each.verdict) for each in spoiling.check(links, **net.options)]
        assert found == [(str(rule), verdict)], form.__name__
