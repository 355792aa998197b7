"""Message types and elements that a fuzzer would take long to find by itself."""

from scapy_atmmpls.wire import q2931
from scapy_atmmpls.wire.ldp import codes as ldp
from scapy_atmmpls.wire.rsvp import codes as rsvp

_LDP = {
    0x0100: ["01", "0502020001", "058000", "02000100", "0200022020010db8", "0200011800000102000118000002"],
    0x0200: ["00000000", "00000003", "00000010", "000fffff"],
    0x0201: ["00010020", "00010021", "10000021", "20010000", "0fffffff"],
    0x0101: ["0001", "00010a000001", "0002" + "00" * 16],
    0x0103: ["00", "01", "fe", "ff"],
    0x0104: ["", "0aff0001", "0aff0002" * 300],
    0x0300: [f"{code:08x}{about:08x}0401" for code in (11, 13, 14, 15, 21, 37, 40) for about in (4, 5)],
    0x0600: ["00000004", "00000005", "00000007"],
    0x896A: ["00000000", "0000001f"],  # PW Status
    0xFE00: ["", "ff" * 3000],  # unknown, and to be forwarded
}
_RSVP = {
    (6, 1): ["0a00000100180005", "0a00000101020000"],
    (8, 1): ["0000000a", "00000011", "00000012"],
    (13, 2): ["00000000"],
    (15, 1): ["0a000001"],
    (16, 1): ["00000000", "00000003", "00010020", "00000021", "ffffffff"],
    (19, 1): ["00000800", "000086dd"],
    (19, 2): ["000008008001002100010021", "0000080000000000ffffffff", "0000080000050064000100c8"],
    (20, 1): ["", "81080aff00022000", "0108000000000000", "20040001", "000000ff"],
    (21, 1): ["", "01080a00000120000308010100000010", "01080a0900012000" * 500],
    (22, 1): ["0000000100000000"],
    (22, 2): ["0000000100000001"],
    (207, 7): ["07070700", "000004046e616d65"],
    (250, 1): ["", "00" * 4000],  # unknown, and to be forwarded
}
_Q2931 = [q2931.cause(16), q2931.cause(31), *map(q2931.call_state, (0, 1, 10)), *map(q2931.generic_id, (0, 16, 17))]

LDP_CODES = [code.to_bytes(2) for code in ldp.MessageType if code in range(0x400, 0x405) or code < 0x302]
LDP_TLVS = [bytes.fromhex(f"{code:04x}{len(v) // 2:04x}{v}") for code, values in _LDP.items() for v in values]
RSVP_CODES = [bytes((code,)) for code in rsvp.MessageType]
RSVP_OBJECTS = [bytes.fromhex(f"{4 + len(v) // 2:04x}{bytes(kind).hex()}{v}") for kind, vs in _RSVP.items() for v in vs]
Q2931_CODES = [bytes((code,)) for code in q2931.MessageType]
Q2931_ELEMENTS = [bytes((e.id, e.instruction)) + len(e.contents).to_bytes(2) + e.contents for e in _Q2931]
