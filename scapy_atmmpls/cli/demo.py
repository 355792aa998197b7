import logging

import click

from scapy_atmmpls.cli._options import in_colour


@click.command("demo")
def command() -> None:
    """Craft, send, sniff and decode MPLS over ATM. Needs no root.

    \b
    Example:
      atmmpls demo
    """
    logging.getLogger("scapy.runtime").setLevel(logging.ERROR)  # it warns of routes that a link of cells never needs
    from scapy_atmmpls.shell.demo import demo

    for line in demo(colour=in_colour()):
        click.echo(line)
