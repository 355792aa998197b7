"""Scapy layers and live-lab tooling for MPLS over ATM and ATM over MPLS.

In the Scapy shell, start with ``from scapy_atmmpls.all import *``.
"""

from typing import Any

__version__ = "0.1.0"


def scapy_ext(pkg: Any) -> None:
    """Scapy's plug-in hook: after ``conf.exts.load("scapy-atmmpls")``, ``load_contrib("atmmpls")`` works."""
    from pathlib import Path

    pkg.config("scapy-atmmpls", __version__)
    pkg.register("atmmpls", pkg.MODE.CONTRIB, Path(__file__).with_name("all.py"))
