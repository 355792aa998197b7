"""Standard error."""

import click

from scapy_atmmpls.report.tables import printable


def remark(text: str) -> None:
    """A remark or an error may quote a file's name, which must not reach the terminal as commands."""
    click.echo("\n".join(map(printable, text.split("\n"))), err=True)
