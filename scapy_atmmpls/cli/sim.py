import click

from scapy_atmmpls.cli import _completion as complete
from scapy_atmmpls.cli import _options as shared
from scapy_atmmpls.cli._remarks import remark
from scapy_atmmpls.errors import AtmMplsError

STEP_FAILED = 1


@click.command("sim")
@click.argument("topology", required=False, shell_complete=complete.topologies)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object with every table.")
@click.option("--capture", metavar="DIR", type=shared.FILE, help="Write a capture of each link to this folder.")
@click.option(
    "--format",
    type=shared.FORMATS,
    default="raw",
    show_default=True,
    help="Of the captures of ATM links, as for convert.",
)
@click.option("--html", metavar="FILE", type=shared.FILE, help="Also write a page with the map and the signalling.")
@click.option(
    "--show",
    metavar="TABLE",
    multiple=True,
    shell_complete=complete.tables,
    help="Print this table, or all, in place of the usual ones.",
)
@click.option("--node", metavar="NODE", help="Keep the tables to this node.")
@click.option("--lsp", nargs=2, metavar="NODE FEC", multiple=True, help="Follow the LSP from NODE to FEC.")
@click.option("--seed", type=int, metavar="N", help="In place of the file's seed, which decides loss and bit errors.")
@click.option("--list", "list_examples", is_flag=True, help="List the shipped examples.")
@click.option("--source", is_flag=True, help="Print the example's file, to start your own from, and run nothing.")
def command(
    topology: str | None,
    as_json: bool,
    capture: str | None,
    format: str,
    html: str | None,
    show: tuple[str, ...],
    node: str | None,
    lsp: tuple[tuple[str, str], ...],
    seed: int | None,
    list_examples: bool,
    source: bool,
) -> None:
    """Run a network on a virtual clock, with no root.

    TOPOLOGY is a file, or the name of a shipped example. The exit status is 1 if a step fails.

    \b
    Examples:
      atmmpls sim --list
      atmmpls sim line --capture out --lsp pe1 h2
      atmmpls sim line --source > mine.yaml
    """
    import json

    from scapy_atmmpls.capture.writers import wireshark_command
    from scapy_atmmpls.lab.sim import report
    from scapy_atmmpls.lab.sim.simulation import Simulation
    from scapy_atmmpls.lab.topology import loading

    if list_examples and as_json:
        listed = [{"name": name, "description": loading.read(name).data["description"]} for name in loading.examples()]
        return click.echo(json.dumps({"examples": listed}))
    if list_examples:
        return click.echo(report.examples())
    if topology is None:
        raise AtmMplsError(f"give a topology file, or one of the examples: {', '.join(loading.examples())}")
    if source:
        return click.echo(loading.example(topology), nl=False)
    with Simulation(topology, seed=seed, capture=capture, format=format, html=html) as net:
        asked = show, node, lsp
        passed = all(result.ok for result in net.run()) and net.settle()
        click.echo(report.as_json(net, *asked) if as_json else "\n\n".join(report.sections(net, *asked)))
    if net.captures:
        remark(f"Wrote {len(net.captures)} capture(s) to {capture}")
        if format == "raw" and net.cell_captures:
            remark(f"To see one in Wireshark: {wireshark_command(str(net.cell_captures[0]))}")
    if not passed:
        raise click.exceptions.Exit(STEP_FAILED)
