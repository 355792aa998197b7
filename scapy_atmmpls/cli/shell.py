import logging
from typing import Any

import click

BANNER = """scapy-atmmpls is loaded. Try:
  cells = aal5_segment(MPLS_Shim(ttl=61)/IP(src="192.0.2.1", dst="198.51.100.7")/ICMP(), "1/40")
  aal5_reassemble(cells)[0].show()"""


def names() -> dict[str, Any]:
    """What the shell starts with: all of Scapy's names, and ours."""
    logging.getLogger("scapy.runtime").setLevel(logging.ERROR)  # it warns of routes that a link of cells never needs
    namespace: dict[str, Any] = {}
    exec("from scapy.all import *\nfrom scapy_atmmpls.all import *", namespace)
    return namespace


@click.command("shell")
def command() -> None:
    """Start Scapy with everything loaded.

    \b
    Example:
      atmmpls shell
      >>> aal5_segment(MPLS_Shim()/IP(dst="198.51.100.7")/ICMP(), "1/40")
    """
    from scapy.main import interact

    from scapy_atmmpls import all as ours

    # Nothing is wrong with Python's own prompt, but Scapy warns when it finds no other.
    logging.getLogger("scapy.loading").addFilter(lambda record: "alternative Python" not in record.getMessage())
    # Scapy shows a banner of ours under IPython alone.
    click.echo(BANNER, err=True)
    interact(
        mydict={name: getattr(ours, name) for name in ours.__all__}, argv=["atmmpls", "-H"], loglevel=logging.WARNING
    )
