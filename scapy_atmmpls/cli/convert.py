import click

from scapy_atmmpls.cli import _options as shared
from scapy_atmmpls.cli._captures import decoding_options, with_progress
from scapy_atmmpls.cli._remarks import remark


@click.command("convert")
@click.argument("source", metavar="IN", type=shared.FILE)
@click.argument("target", metavar="OUT", type=shared.FILE)
@click.option(
    "--format",
    type=shared.FORMATS,
    default="raw",
    show_default=True,
    help="raw: cells in Ethernet. cells: ERF. frames: SunATM. wireshark: frames that stock Wireshark decodes.",
)
@decoding_options
def command(
    source: str, target: str, format: str, vc: tuple[str, ...], pw: tuple[str, ...], dialect: str, linktype: int | None
) -> None:
    """Write the ATM traffic of a capture in another format.

    IN and OUT may be - for standard input and output.

    \b
    Example:
      atmmpls sim line --capture out
      atmmpls convert out/pe1.atm0-sw1.atm0.pcap link.pcap --format wireshark
    """
    from scapy_atmmpls.capture.readers import CaptureReader
    from scapy_atmmpls.capture.whole import spare_inputs
    from scapy_atmmpls.capture.writers import CaptureWriter, wireshark_command

    spare_inputs(target, source)
    out = shared.capture_target(target)
    with CaptureReader(source, linktype) as reader:
        writer = CaptureWriter(out, format, vc=vc, pw=pw, dialect=dialect)
        writer.copy(with_progress(reader), live=reader.size is None)
    if reader.warning:
        remark(reader.warning)
    if writer.left_out:
        remark(f"Left out, as the {format} format cannot hold them: {writer.omissions}")
    if target != "-":
        remark(f"Wrote {writer.written} record(s) to {target}")
        if format == "raw":
            remark(f"To see it in Wireshark: {wireshark_command(target)}")
