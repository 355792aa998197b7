"""RSVP messages for the tests of both codecs."""

import struct

from hypothesis import strategies as st

from scapy_atmmpls.wire.ldp.values import LabelRange
from scapy_atmmpls.wire.rsvp import values as v
from scapy_atmmpls.wire.rsvp.routes import Node, OtherSubobject, RecordedLabel


def unchecked(code, body):
    """A message with no checksum."""
    return struct.pack("!BBHBxH", 0x10, code, 0, 255, 8 + len(body)) + body


def bits(count):
    return st.integers(0, (1 << count) - 1)


def few(items):
    return st.lists(items, max_size=4).map(tuple)


V4 = st.ip_addresses(v=4).map(str)
V6 = st.integers(1, 0xFFFF).map("2001:db8::{:x}".format)
ADDRESS = V4 | V6
FLOAT = st.floats(0, width=32)
BUCKET = st.builds(v.TokenBucket, FLOAT, FLOAT, FLOAT, bits(32), bits(32))
SENDER = st.builds(v.Sender, ADDRESS, bits(16), st.booleans())
EXPLICIT = st.builds(Node, ADDRESS, bits(5), st.booleans()) | st.just(OtherSubobject(32, b"\xfd\xe8"))
RECORDED = st.builds(Node, ADDRESS, flags=bits(8)) | st.builds(RecordedLabel, bits(32), bits(8))
OBJECTS = st.one_of(
    st.builds(v.Session, ADDRESS, bits(8), bits(16), bits(8)),
    *(st.builds(v.TunnelSession, family, bits(16), family) for family in (V4, V6)),
    st.builds(v.Hop, ADDRESS, bits(32)),
    st.builds(v.TimeValues, bits(32)),
    st.builds(v.ErrorSpec, ADDRESS, bits(8), bits(16), bits(8)),
    st.builds(v.Style, bits(24)),
    st.builds(v.SenderTSpec, BUCKET),
    st.builds(v.FlowSpec, BUCKET, st.none() | st.tuples(FLOAT, bits(32))),
    st.builds(v.SenderTemplate, SENDER),
    st.builds(v.FilterSpec, SENDER),
    st.builds(v.ResvConfirm, ADDRESS),
    st.builds(v.Label, bits(32), few(bits(32))),
    st.builds(v.LabelRequest, bits(16)),
    st.builds(v.LabelRequest, bits(16), st.builds(LabelRange, bits(12), bits(12), bits(16), bits(16)), st.booleans()),
    st.builds(v.ExplicitRoute, few(EXPLICIT).filter(lambda steps: len(steps) != 1)),
    st.builds(v.RecordRoute, few(RECORDED)),
    st.builds(v.HopCount, bits(8)),
    st.builds(v.Hello, bits(32), bits(32), st.booleans()),
    st.builds(v.SessionAttribute, st.binary(), bits(8), bits(8), bits(8), st.none() | st.tuples(*[bits(32)] * 3)),
    st.builds(v.Opaque, st.integers(240, 255), bits(8), st.binary(min_size=8, max_size=8)),
)
PLAIN = st.builds(v.Message, st.sampled_from([*range(1, 8), 20, 99]), st.lists(OBJECTS, max_size=8).map(tuple), bits(8))
MESSAGES = st.one_of(PLAIN, PLAIN.map(lambda part: v.Message(12, messages=(part, part))))
