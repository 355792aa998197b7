"""Writes the sample captures into the folder that is named. Every address and time is given, so no run differs."""

import shutil
import sys
from functools import partial
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from scapy.all import ARP, ICMP, IP, LLC, SNAP, UDP, Ether, ICMPv6EchoRequest, IPv6, Raw

from scapy_atmmpls import all as ours
from scapy_atmmpls.capture.records import LinkType, Record
from scapy_atmmpls.capture.writers import CaptureWriter
from scapy_atmmpls.lab.sim.simulation import Simulation
from scapy_atmmpls.shell import crafting, traffic
from scapy_atmmpls.shell.traffic import FAR, NEAR, Conversation, ping
from scapy_atmmpls.wire import atm, ethernet
from scapy_atmmpls.wire.atm import VC

START = 1_000_000_000  # seconds since 1970
INTERVAL = 0.001
MACS = ("02:00:00:00:00:01", "02:00:00:00:00:02")


def cells(packet, vc=None):
    return b"".join(crafting.runs(packet, vc and VC.parse(vc)))


def on_atm(sender, packet, vc=None):
    return ethernet.cell_frame(cells(packet, vc), sender)


def on_ethernet(sender, packet):
    multicast = IP in packet and packet[IP].dst == "224.0.0.2"
    return bytes(Ether(src=MACS[sender], dst="01:00:5e:00:00:02" if multicast else MACS[1 - sender]) / packet)


def cell_mode_ping():
    return [on_atm(*step) for step in traffic.cell_mode_ping()]


def frame_mode_ping():
    session = Conversation(label_space=0)
    steps = [
        *session.opening(),
        session.say(FAR, ours.LDP_LabelMapping(fec=traffic.TARGET_FEC, label=1000)),
        session.say(NEAR, ours.LDP_LabelMapping(fec="192.0.2.1/32", label=3)),
    ]
    request, reply = ping(seq=1)
    labelled = [on_ethernet(NEAR, ours.MPLS(label=1000, ttl=64) / request), on_ethernet(FAR, reply)]
    return [on_ethernet(sender, packet) for sender, packet, _ in steps] + labelled


def ldp_loop():
    session, fec = Conversation(label_space=1), "203.0.113.0/24"
    steps = list(session.opening(on_demand=1, loop_detection=1, path_vector_limit=255, ranges="1/33-1023"))
    for end, path in ((NEAR, ["192.0.2.1"]), (FAR, ["192.0.2.2", "192.0.2.1"])):
        steps.append(session.say(end, ours.LDP_LabelRequest(fec=fec, hop_count=len(path), path_vector=path)))
    requests = list(session.last_id)
    for end in (NEAR, FAR):
        status = ours.LDP_Status(code=0x0B, message_id=requests[1 - end], message_type=0x0401)
        steps.append(session.say(end, ours.LDP_Notification(status=status)))
    return [on_atm(*step) for step in steps]


def ldp_refused():
    """The passive end has no label in the range that it is offered, and says so (RFC 5036 §3.5.3)."""
    session = Conversation(label_space=1)
    steps = list(islice(session.opening(on_demand=1, ranges="2/33-1023"), 6))  # as far as the first Initialization
    status = ours.LDP_Status(code=0x13, message_id=session.last_id[FAR], message_type=0x0200)
    return [on_atm(*step) for step in (*steps, session.say(NEAR, ours.LDP_Notification(status=status)))]


def oam():
    channel, path = ours.ATMCell(vc="1/40"), ours.ATMCell(vc="1/4")
    return [
        on_atm(NEAR, channel / ours.OAM_Loopback(tag=1)),
        on_atm(FAR, channel / ours.OAM_Loopback(tag=1, indication=0)),
        on_atm(NEAR, channel / ours.OAM_Continuity()),
        on_atm(NEAR, path / ours.OAM_AIS()),
        on_atm(FAR, path / ours.OAM_RDI()),
        on_atm(NEAR, channel / ours.ATM_RM(er=0x620B, ccr=0x620B)),
        on_atm(NEAR, ours.ATMCell() / ours.ATM_Idle()),
    ]


def encapsulations():
    request, _ = ping(seq=1)
    ipv6 = IPv6(src="2001:db8::1", dst="2001:db8::2") / ICMPv6EchoRequest()
    arp = Ether(src=MACS[0], dst="ff:ff:ff:ff:ff:ff") / ARP(hwsrc=MACS[0], psrc="192.0.2.1", pdst="192.0.2.2")
    return [
        on_atm(NEAR, LLC() / SNAP() / request, "0/100"),
        on_atm(NEAR, LLC() / SNAP() / ipv6, "0/100"),
        on_atm(NEAR, LLC() / SNAP() / ours.Bridged() / arp, "0/101"),
        on_atm(NEAR, request, "0/102"),
        on_atm(NEAR, ours.MPLS_Shim(ttl=61) / ipv6, "1/40"),
        on_atm(NEAR, ours.MPLS_Shim(ttl=61) / ours.MPLS(label=2000, ttl=61) / request, "1/41"),
    ]


def damaged():
    packets = [ours.MPLS_Shim(ttl=61) / ping(seq)[0] for seq in range(4)]
    one, other = (atm.split_cells(cells(packets[0], vc)) for vc in ("1/40", "1/41"))
    interleaved = one[0] + other[0] + cells(ours.ATMCell(vc="1/40") / ours.OAM_Continuity()) + one[1] + other[1]
    hello = ours.LDP_PDU(lsr_id="192.0.2.1", label_space=1, messages=[ours.LDP_Hello(length=100)])
    return [
        on_atm(NEAR, interleaved),
        on_atm(NEAR, ours.AAL5(crc=0x0BADC0DE) / packets[1], "1/40"),
        on_atm(NEAR, cells(packets[2], "1/40")[atm.CELL_SIZE :]),
        on_atm(NEAR, ours.AAL5(length=0) / packets[3], "1/40"),
        on_atm(NEAR, ours.ATMCell(vc="1/40", hec=0) / Raw(bytes(48))),
        on_atm(NEAR, ours.ATMCell(vc="1/40") / ours.OAM_AIS(crc=0)),
        on_atm(NEAR, IP(src="192.0.2.1", dst="224.0.0.2", ttl=1) / UDP() / hello, "0/32"),
    ]


def pseudowires():
    sdu = LLC() / SNAP() / IP(src="192.0.2.1", dst="192.0.2.2") / ICMP() / Raw(bytes(range(32)))
    payloads = [(pti, cell[atm.HEADER_SIZE :]) for pti, cell in enumerate(atm.split_cells(cells(sdu, "1/40")))]
    sequence = ours.IW_Sequence(seq=1)
    frames = {
        100: sequence / ours.ISH_Cells(cells=[ours.ISH_Cell(pti=pti) / data for pti, data in payloads]),
        101: sequence / ours.ISH_Cells(cells=[ours.ISH_Cell(vci=40, pti=pti) / data for pti, data in payloads]),
        102: sequence / ours.ISH_PDU() / ours.AAL5() / sdu,
        103: ours.N1_ControlWord(seq=1)
        / ours.N1_Cells(cells=[ours.N1_Cell(vc="1/40", pti=pti) / data for pti, data in payloads]),
        104: ours.SDU_ControlWord(seq=1) / sdu,
    }
    transport = ours.MPLS(label=1000, s=0, ttl=255)
    return [on_ethernet(NEAR, transport / ours.IW_Label(label=label) / frame) for label, frame in frames.items()]


def write(frames, path, format="raw"):
    with CaptureWriter(path, format) as writer:
        for index, frame in enumerate(frames()):
            writer.write(Record(index + 1, START + index * INTERVAL, LinkType.ETHERNET, frame))


def simulated(example, link, path, format="raw"):
    with TemporaryDirectory() as folder:
        with Simulation(example, capture=folder, format=format) as net:
            net.run()
        shutil.copyfile(Path(folder, f"{link}.pcap"), path)


# Each file, and what writes it when given its path. pcaps/README.md describes them.
SAMPLES = {
    "cell-mode-ping.pcap": partial(write, cell_mode_ping),
    "cell-mode-ping-cells.pcap": partial(write, cell_mode_ping, format="cells"),
    "cell-mode-ping-frames.pcap": partial(write, cell_mode_ping, format="frames"),
    "cell-mode-ping-wireshark.pcap": partial(write, cell_mode_ping, format="wireshark"),
    "frame-mode-ping.pcap": partial(write, frame_mode_ping),
    "ldp-loop.pcap": partial(write, ldp_loop),
    "ldp-refused.pcap": partial(write, ldp_refused),
    "oam.pcap": partial(write, oam),
    "encapsulations.pcap": partial(write, encapsulations),
    "damaged.pcap": partial(write, damaged),
    "pseudowires.pcap": partial(write, pseudowires),
    "domain-ingress.pcap": partial(simulated, "line", "pe1.atm0-sw1.atm0"),
    "domain-core.pcap": partial(simulated, "line", "sw1.atm1-sw2.atm0"),
    "domain-egress.pcap": partial(simulated, "line", "sw2.atm1-pe2.atm0"),
    "domain-core-wireshark.pcap": partial(simulated, "line", "sw1.atm1-sw2.atm0", format="wireshark"),
    "domain-davie.pcap": partial(simulated, "davie", "sw1.atm1-sw2.atm0"),
    "rsvp-direct.pcap": partial(simulated, "rsvp-direct", "pe1.atm0-sw1.atm0"),
    "rsvp-virtual-path.pcap": partial(simulated, "rsvp-virtual-path", "pe1.atm0-c1.atm0"),
    "rsvp-svc.pcap": partial(simulated, "rsvp-svc", "pe1.atm0-c1.atm0"),
}


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name, make in SAMPLES.items():
        make(folder / name)
        print(folder / name)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
