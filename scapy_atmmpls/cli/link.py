import click

from scapy_atmmpls.cli import _completion as complete


@click.group("link")
def command() -> None:
    """Make or delete a veth pair that carries cells.

    \b
    Example:
      atmmpls link add atm0 atm1
    """


@command.command("add")
@click.argument("name")
@click.argument("peer")
@click.option(
    "--mtu",
    type=int,
    metavar="BYTES",
    default=1500,
    show_default=True,
    help="A frame holds a cell for each 53 bytes of this.",
)
def add(name: str, peer: str, mtu: int) -> None:
    """Make a veth pair, up and silent.

    \b
    Example:
      atmmpls link add atm0 atm1 --mtu 9000
    """
    from scapy_atmmpls.links.devices import add_veth

    add_veth(name, peer, mtu)
    click.echo(f"{name} and {peer} are up. What you send on one, the other receives.")


@command.command("del")
@click.argument("name", shell_complete=complete.interfaces)
def delete(name: str) -> None:
    """Delete both ends of a pair that `link add` made.

    \b
    Example:
      atmmpls link add atm0 atm1
      atmmpls link del atm0
    """
    from scapy_atmmpls.links.devices import delete_veth

    delete_veth(name)
