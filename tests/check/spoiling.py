"""Ways in which a capture falls short of what was sent. None of them is the senders' fault."""

import io
import struct

from scapy_atmmpls.capture.pipeline import Pipeline
from scapy_atmmpls.capture.readers import CaptureReader
from scapy_atmmpls.capture.records import LinkType
from scapy_atmmpls.check.checker import check_captures


def read(path):
    with CaptureReader(path) as reader:
        return list(reader)


def pcap(records, name="capture"):
    parts = [struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 1 << 18, records[0].linktype if records else 1)]
    for record in records:
        sizes = len(record.data), len(record.data) + record.missing
        parts += struct.pack("<4I", *divmod(round(record.time * 1e6), 10**6), *sizes), record.data
    stream = io.BytesIO(b"".join(parts))
    stream.name = name
    return stream


def check(links, **options):
    return check_captures(*(pcap(records, name) for name, records in links.items()), **options).findings


def starts_late(records, random):
    return records[random.randint(0, len(records)) :]


def ends_early(records, random):
    return records[: random.randint(0, len(records))]


def loses_frames(records, random):
    share = random.choice([0.02, 0.1, 0.4])
    return [record for record in records if random.random() > share]


def loses_a_run(records, random):
    """But never a session's last segment: a run of whole exchanges that nothing follows leaves no trace."""
    start = random.randint(0, len(records))
    stop = start + random.randint(1, 12)
    last = max((item.frames for item in Pipeline().run(records) if item.tcp), default=())
    return [record for record in records if not start < record.number <= stop or record.number in last]


def shows_one_direction(records, random):
    def sender(record):
        if record.linktype == LinkType.ETHERNET:
            return record.data[6:12]
        return record.data[9] & 1 if record.linktype == LinkType.ERF else record.data[0] >> 7

    kept = records and sender(random.choice(records))
    return [record for record in records if sender(record) == kept]


def is_snapped(records, random):
    size = random.choice([20, 40, 60, 68, 80, 96, 128, 200])
    return [r._replace(data=r.data[:size], missing=r.missing + max(0, len(r.data) - size)) for r in records]


def has_another_clock(records, random):
    offset = random.choice([0.0003, 0.01, 0.5, 7, 3600])
    return [record._replace(time=record.time + offset) for record in records]


def has_each_frame_twice(records, random):
    return [record for record in records for _ in range(2)]


def is_replayed(records, random):
    return records + [record._replace(time=record.time + records[-1].time + 100) for record in records]


def is_missing(records, random):
    return []


SPOILERS = [
    starts_late,
    ends_early,
    loses_frames,
    loses_a_run,
    shows_one_direction,
    is_snapped,
    has_another_clock,
    has_each_frame_twice,
    is_replayed,
    is_missing,
]


def spoil(links, random):
    """Each link is left whole, or is spoiled in one of two ways that are chosen for the set."""
    ways = [*random.choices(SPOILERS, k=2), lambda records, _: records]
    return {name: random.choice(ways)(records, random) for name, records in links.items()}
