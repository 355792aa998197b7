from collections.abc import Iterator
from functools import partial

import click

from scapy_atmmpls.cli import _completion as complete
from scapy_atmmpls.cli import _options as shared
from scapy_atmmpls.cli._remarks import remark
from scapy_atmmpls.errors import AtmMplsError, user_input


@click.command("send")
@click.argument("link", shell_complete=complete.interfaces)
@click.argument("expression", required=False)
@click.option("--vc", metavar="VPI/VCI", help="The circuit to send on. With --pcap, the one circuit to replay.")
@click.option(
    "--pcap", metavar="FILE", type=shared.FILE, help="Send the cells of a capture, or with - of standard input."
)
@click.option("--direction", type=click.IntRange(0, 1), metavar="0|1", help="With --pcap, the one direction to replay.")
@click.option("--count", type=click.IntRange(1), default=1, metavar="N", help="Send it all N times.")
@click.option("--rate", type=float, metavar="N", help="Packets, or records of the capture, a second.")
def command(
    link: str,
    expression: str | None,
    vc: str | None,
    pcap: str | None,
    direction: int | None,
    count: int,
    rate: float | None,
) -> None:
    """Send a Scapy expression, or a capture, as cells.

    LINK is an interface, tap:NAME, udp:LOCAL:PORT,REMOTE:PORT or pw:INTERFACE,out=LABEL,in=LABEL,mac=ADDRESS.
    With --vc, the bytes of EXPRESSION become the AAL5
    payload as they are; only bare IP on 0/32 is given an LLC/SNAP header. Without it, EXPRESSION gives cells.

    \b
    Examples:
      atmmpls link add atm0 atm1
      atmmpls send atm0 --vc 1/40 'MPLS_Shim()/IP(src="192.0.2.1", dst="198.51.100.7")/ICMP()'
      atmmpls send atm0 'ATMCell(vc="1/40")/OAM_AIS()' --count 2 --rate 1
      atmmpls sim line --capture out
      atmmpls send atm0 --pcap out/pe1.atm0-sw1.atm0.pcap --direction 0
    """
    from scapy_atmmpls.capture.items import Content
    from scapy_atmmpls.capture.pipeline import choose
    from scapy_atmmpls.capture.readers import CaptureReader
    from scapy_atmmpls.links.spelling import open_carrier
    from scapy_atmmpls.shell import sending
    from scapy_atmmpls.wire.atm import VC

    if (expression is None) == (pcap is None):
        raise AtmMplsError("say what to send: either an EXPRESSION or --pcap FILE")
    if direction is not None and pcap is None:
        raise AtmMplsError("--direction chooses from a capture; give --pcap too, or leave it out")
    if pcap == "-" and count > 1:
        raise AtmMplsError("standard input can be read only once; save it to a file to use --count")
    name, _, carries = (vc or "").partition("=")
    llc = bool(carries) and choose(Content, carries, f"what {name} can carry") is Content.LLC
    with user_input():
        circuit = None if vc is None else VC.parse(name)

    def replay(source: str) -> Iterator[bytes]:
        with CaptureReader(source) as reader:
            yield from sending.captured_runs(reader, circuit, direction)
        if reader.warning:
            remark(reader.warning)

    with open_carrier(link) as carrier:
        if pcap is not None:
            runs = sending.repeated(partial(replay, pcap), count)
        else:
            from scapy_atmmpls.cli.shell import names
            from scapy_atmmpls.shell import crafting

            crafted = crafting.evaluate(str(expression), names())
            runs = sending.repeated(partial(crafting.runs, crafted, circuit, llc), count, crafting.is_random(crafted))
        try:
            sending.transmit(carrier, runs, rate)
        finally:
            if (sent := carrier.counters).cells_out:
                click.echo(f"Sent {sent.cells_out} cell(s) in {sent.frames_out} frame(s) on {carrier.name}.")
    if not sent.cells_out:
        cure = "see its circuits with `atmmpls dissect`" if pcap else "give a packet"
        raise AtmMplsError(f"{pcap or repr(expression)} has no such cells to send; {cure}")
