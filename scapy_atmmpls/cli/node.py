import click

from scapy_atmmpls.cli import _completion as complete


@click.command("node")
@click.argument("file", metavar="TOPOLOGY", shell_complete=complete.topologies)
@click.argument("nodes", nargs=-1, metavar="[NODE]...")
@click.option("--name", metavar="LAB", help="What `atmmpls lab` is to call it.")
def command(file: str, nodes: tuple[str, ...], name: str | None) -> None:
    """Run a node that faces outside equipment.

    In TOPOLOGY the other nodes are marked `outside: true`, and the links to them have a `carrier`. Or name the nodes
    to run here: so one file spreads over several machines. It prints their log until Ctrl-C, and the `lab` verbs work
    on it meanwhile.

    \b
    Example:
      atmmpls sim line --source > mine.yaml
      atmmpls node mine.yaml h1 pe1
    """
    import contextlib
    import signal

    from scapy_atmmpls.lab.live import report
    from scapy_atmmpls.lab.live.lab import Lab

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with Lab(file, name=name, only=nodes) as lab, contextlib.suppress(KeyboardInterrupt):
        click.echo(f"{report.status(lab.status())}\n\nCtrl-C stops it.")
        for line in report.follow_log(lab):
            click.echo(line)
