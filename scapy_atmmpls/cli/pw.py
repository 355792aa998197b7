import shlex
from typing import TYPE_CHECKING, Any

import click

from scapy_atmmpls.cli import _options as shared
from scapy_atmmpls.cli._remarks import remark

if TYPE_CHECKING:
    from scapy_atmmpls.lab.pseudowire import Conversion

_REASONS = {
    "other-circuit": "cell(s) of other circuits left out",
    "other-direction": "cell(s) of the other direction left out",
    "other-label": "frame(s) of other labels left out",
    "returning": "frame(s) are of the other direction, and come from --dst; --direction takes only one",
    "associated-channel": "VCCV frame(s) left out",
    "other-link": "left out that were on other links of the capture",
    "f4-terminated": "F4 OAM cell(s) left out, which cross only with their whole path (--vp)",
    "idle": "idle cell(s) left out",
    "bad-hec": "cell(s) with a wrong HEC dropped",
    "over-mtu": "SDU(s) longer than the MTU dropped; raise --mtu, or use aal5-pdu",
    "unfinished": "cell(s) of an SDU with no end left out",
    "cut-short": "record(s) cut short; what was not whole is left out",
    "lost": "frame(s) missing from the sequence",
    "out-of-order": "late or repeated frame(s) dropped; --reorder waits for late ones",
    "reordered": "frame(s) put back in order",
}


@click.group("pw")
def command() -> None:
    """Put a capture's cells into a pseudowire, or take them out.

    \b
    Modes: vcc, vpc, vpc-optimised, aal5-pdu (af-aic-0178); n1, aal5-sdu (RFC 4717).
    Routers need seq, or seq=unused, in every mode but n1.

    \b
    Example:
      atmmpls sim line --capture out
      atmmpls pw encap out/pe1.atm0-sw1.atm0.pcap pw.pcap --vc 0/32 --pw 100=aal5-pdu,seq
    """


_common = shared.together(
    click.argument("source", metavar="IN", type=shared.FILE),
    click.argument("out", metavar="OUT", type=shared.FILE),
    click.option("--pw", required=True, metavar="LABEL=MODE[,seq]", help="Such as 100=vcc,seq,max-cells=28."),
    click.option("--vc", multiple=True, metavar="VPI/VCI", help="The circuit. n1 takes any number."),
    click.option("--vp", multiple=True, type=int, metavar="VPI", help="The path. n1 takes any number."),
)


def _report(result: "Conversion", out: str, summary: str, hint: str | None) -> None:
    click.echo(summary, err=out == "-")
    for reason, count in result.counters.items():
        text = _REASONS.get(reason) or (f"{reason} left out" if " " in reason else f"dropped: {reason}")
        remark(f"{count} {text}")
    if result.warning:
        remark(result.warning)
    if hint and out != "-":
        click.echo(f"To see them: {hint}")


@command.command("encap")
@_common
@click.option("--transport", type=int, metavar="LABEL", help="A transport label to put on top.  [default: none]")
@click.option("--src", default="02:00:00:00:00:01", show_default=True, metavar="MAC", help="The sender's address.")
@click.option("--dst", default="02:00:00:00:00:02", show_default=True, metavar="MAC", help="The router's address.")
@click.option("--ttl", type=int, metavar="N", default=32, show_default=True, help="Of the interworking label.")
@click.option("--exp", type=int, metavar="N", default=0, show_default=True, help="Of both labels.")
@click.option(
    "--mtu", type=int, metavar="BYTES", default=1500, show_default=True, help="The longest frame, labels included."
)
@click.option("--max-delay", type=float, metavar="SECONDS", help="How long a cell may wait for its frame to fill.")
@click.option(
    "--direction", type=click.IntRange(0, 1), metavar="0|1", help="Take one direction of the capture.  [default: both]"
)
@click.option(
    "--format", type=shared.FORMATS, expose_value=False, help="Each gives a plain Ethernet capture, as in sim."
)
def encap(source: str, out: str, pw: str, **options: Any) -> None:
    """Turn cells into Ethernet frames to replay at a router.

    \b
    Example:
      atmmpls sim line --capture out
      atmmpls pw encap out/pe1.atm0-sw1.atm0.pcap pw.pcap --pw 100=n1,seq --dst 00:00:5e:00:53:01
    """
    from scapy_atmmpls.lab import pseudowire
    from scapy_atmmpls.wire.pw import Pseudowire

    result = pseudowire.encap(source, shared.capture_target(out), pw, **options)
    label, format = Pseudowire.parse(pw)
    hint = f"atmmpls dissect {shlex.quote(out)} --pw {label}={format}"
    if format.tshark:
        hint = f"tshark -r {shlex.quote(out)} -d mpls.label=={label},{format.tshark}"
    _report(result, out, f"{result.cells} cell(s) became {result.frames} frame(s).", hint)


@command.command("decap")
@_common
@click.option("--format", type=shared.FORMATS, default="raw", show_default=True, help="Of OUT, as for convert.")
@click.option("--reorder", type=float, metavar="SECONDS", help="Wait so long for a late frame, rather than drop it.")
def decap(source: str, out: str, pw: str, **options: Any) -> None:
    """Turn a pseudowire's frames back into cells.

    The cells get the circuit or path that you give, except in n1, where they keep their own.

    \b
    Example:
      atmmpls sim line --capture out
      atmmpls pw encap out/pe1.atm0-sw1.atm0.pcap pw.pcap --vc 0/32 --pw 100=aal5-pdu,seq
      atmmpls pw decap pw.pcap cells.pcap --vc 0/32 --pw 100=aal5-pdu,seq
    """
    from scapy_atmmpls.capture.writers import wireshark_command
    from scapy_atmmpls.lab import pseudowire

    result = pseudowire.decap(source, shared.capture_target(out), pw, **options)
    hint = wireshark_command(out) if options["format"] == "raw" else None
    _report(result, out, f"{result.frames} frame(s) gave {result.cells} cell(s).", hint)
