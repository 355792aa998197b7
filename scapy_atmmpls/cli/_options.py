"""The options that several verbs have, so that each is spelled, checked and explained in one way."""

import os
import sys
from collections.abc import Callable
from typing import IO, Any

import click

from scapy_atmmpls.errors import AtmMplsError

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]

# This only tells the shell what to complete. The library opens the file, and says better what is wrong with it.
FILE = click.Path(readable=False, allow_dash=True)
FORMATS = click.Choice(["raw", "cells", "frames", "wireshark"], case_sensitive=False)


def together(*options: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _says_what_it_carries(ctx: click.Context, _: click.Parameter, values: tuple[str, ...]) -> tuple[str, ...]:
    for value in () if ctx.resilient_parsing else values:
        if "=" not in value:
            other = ", or show it alone with --circuit" * any(each.name == "circuit" for each in ctx.command.params)
            raise AtmMplsError(f"--vc {value} does not say what the circuit carries; write it like 1/40=mpls{other}")
    return values


def capture_target(name: str) -> str | IO[bytes]:
    """Where a capture is to be written: a file, or with - standard output."""
    if name == "-" and sys.stdout.isatty():
        raise AtmMplsError("standard output is a terminal; pipe the capture into a program, or name a file")
    return sys.stdout.buffer if name == "-" else name


def in_colour(asked: bool | None = None) -> bool:
    return sys.stdout.isatty() and not os.environ.get("NO_COLOR") if asked is None else asked


vc = click.option(
    "--vc",
    multiple=True,
    metavar="VPI/VCI=WHAT",
    callback=_says_what_it_carries,
    help="What a circuit carries: llc, mpls, ip, signalling or raw.",
)
pw = click.option(
    "--pw",
    multiple=True,
    metavar="LABEL=MODE[,seq]",
    help="What a label carries: vcc, vpc, vpc-optimised, aal5-pdu, n1, aal5-sdu, ethernet, ppp, ip or raw.",
)
dialect = click.option(
    "--dialect",
    type=click.Choice(["rfc3035", "shimless", "davie"], case_sensitive=False),
    default="rfc3035",
    show_default=True,
    help="How the domain fills its labelled circuits.",
)
linktype = click.option("--linktype", type=int, metavar="N", help="Read the records as this pcap link type.")
hop_count_class = click.option(
    "--hop-count-class",
    type=click.IntRange(1, 255),
    default=20,
    show_default=True,
    metavar="N",
    help="The class of RSVP's HOP_COUNT.",
)
color = click.option(
    "--color/--no-color",
    default=None,
    callback=lambda _, __, asked: in_colour(asked),
    help="The default is colour on a terminal, unless NO_COLOR is set.",
)
