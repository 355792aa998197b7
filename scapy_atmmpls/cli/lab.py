import os
from typing import TYPE_CHECKING, Any

import click

from scapy_atmmpls.cli import _completion as complete
from scapy_atmmpls.cli._options import together
from scapy_atmmpls.cli._remarks import remark
from scapy_atmmpls.cli.sniff import listen, listening_options
from scapy_atmmpls.errors import AtmMplsError

if TYPE_CHECKING:
    from scapy_atmmpls.lab.live.lab import Lab

NOT_SETTLED = 1

which = click.option(
    "--name", metavar="LAB", shell_complete=complete.labs, help="Which lab, if several are up.  [default: $ATMMPLS_LAB]"
)
ends = together(*(click.argument(end, shell_complete=complete.running_nodes) for end in "ab"))


def _attach(name: str | None) -> "Lab":
    from scapy_atmmpls.lab.live.lab import Lab

    return Lab.attach(name)


def _insist_on_settling(lab: "Lab") -> None:
    if not lab.settled:
        remark(f"{lab.name} is up, but has not settled; to see why: atmmpls lab show all sessions")
        raise click.exceptions.Exit(NOT_SETTLED)


@click.group("lab")
def command() -> None:
    """Run a network live, in Linux namespaces.

    \b
    Example:
      atmmpls lab up line
      atmmpls lab exec h1 -- ping -c 1 h2
      atmmpls lab down
    """


@command.command()
@click.argument("topology", shell_complete=complete.topologies)
@click.option("--name", metavar="LAB", help="What to call it.  [default: the topology's name]")
def up(topology: str, name: str | None) -> None:
    """Build a lab, and return once LDP has settled.

    TOPOLOGY is a file, or the name of a shipped example. Its steps are for `sim`, and are not taken.

    \b
    Example:
      atmmpls lab up line
    """
    from scapy_atmmpls.lab.live import report
    from scapy_atmmpls.lab.live.lab import Lab

    lab = Lab(topology, name=name)
    text = report.welcome(lab.status(), alone=len(Lab.running()) == 1)
    lab.detach()
    click.echo(text)
    _insist_on_settling(lab)


@command.command()
@which
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object a lab, each on its own line.")
def status(name: str | None, as_json: bool) -> None:
    """Show the nodes and links of a lab, or of every lab.

    \b
    Example:
      atmmpls lab status --json
    """
    import json

    from scapy_atmmpls.lab.live import report
    from scapy_atmmpls.lab.live.lab import Lab

    name = name or os.environ.get("ATMMPLS_LAB")
    states = [Lab.attach(each).status() for each in ([name] if name else Lab.running()) or [""]]
    click.echo("\n".join(map(json.dumps, states)) if as_json else "\n\n".join(map(report.status, states)))


@command.command("exec", context_settings={"ignore_unknown_options": True})
@which
@click.argument("node", shell_complete=complete.running_nodes)
@click.argument("words", nargs=-1, metavar="[-- COMMAND]")
def execute(name: str | None, node: str, words: tuple[str, ...]) -> None:
    """Run a command in a node, or with none, a shell.

    Nodes know each other by name. The exit status is the command's.

    \b
    Example:
      atmmpls lab exec h1 -- ping -c 1 h2
    """
    arguments = _attach(name).command(node, words or [os.environ.get("SHELL") or "/bin/sh"])
    os.execv(arguments[0], arguments)


@command.command()
@which
@click.argument("node", shell_complete=complete.running_nodes)
@click.argument("what", metavar="TABLE", shell_complete=complete.tables)
@click.option("--json", "as_json", is_flag=True, help="Print the rows as a JSON list.")
def show(name: str | None, node: str, what: str, as_json: bool) -> None:
    """Print one of a node's tables.

    NODE may be `all`. TABLE is any of `sim --show`, such as sessions, bindings, cross-connects, routes,
    counters, missing or log.

    \b
    Example:
      atmmpls lab show pe1 bindings
    """
    import json

    lab = _attach(name)
    everyone = node == "all" and all(each["name"] != node for each in lab.status()["nodes"])
    table = lab.show(what.lower(), None if everyone else node)
    click.echo(json.dumps(table.to_json()) if as_json else table)


@command.command()
@which
@click.argument("state", type=click.Choice(["down", "up"], case_sensitive=False))
@ends
def link(name: str | None, state: str, a: str, b: str) -> None:
    """Cut or mend the link between two nodes.

    A or B may be NODE:PORT, to choose among several links. It returns once the lab has settled.

    \b
    Example:
      atmmpls lab link down sw1 sw2
      atmmpls lab link up sw1 sw2:atm0
    """
    lab = _attach(name)
    (lab.link_up if state == "up" else lab.link_down)(a, b)
    _insist_on_settling(lab)


@command.command()
@which
@ends
@listening_options
def capture(name: str | None, a: str, b: str, **options: Any) -> None:
    """Decode the link between two nodes, or write it to a capture.

    \b
    Examples:
      atmmpls lab capture pe1 sw1
      atmmpls lab capture pe1 sw1 -w - --format wireshark | wireshark -k -i -
    """
    listen(lambda: _attach(name).monitor(a, b), **options)


@command.command()
@which
@click.option("--all", "every", is_flag=True, help="End all of your labs.")
def down(name: str | None, every: bool) -> None:
    """End a lab, and every process in it.

    \b
    Example:
      atmmpls lab down
    """
    from scapy_atmmpls.lab.live.lab import Lab

    if name and every:
        raise AtmMplsError("--name chooses one lab and --all every lab; give one of them")
    for lab in [Lab.attach(each) for each in Lab.running()] if every else [Lab.attach(name)]:
        lab.down()
        click.echo(f"{lab.name} is down.")
