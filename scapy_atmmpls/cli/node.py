import click


@click.command("node")
@click.argument("file")
@click.argument("nodes", nargs=-1, metavar="[NODE]...")
@click.option("--name", metavar="LAB", help="What `atmmpls lab` is to call it.")
def command(file: str, nodes: tuple[str, ...], name: str | None) -> None:
    """Run a node that faces outside equipment, and print its log until Ctrl-C.

    FILE is a topology whose other nodes are marked `outside: true`, and whose links have a `carrier`. Or name the
    nodes to run here: so one file spreads over several machines. The `lab` verbs work on it meanwhile.

    \b
    Examples:
      atmmpls node edge.yaml
      atmmpls node network.yaml h1 pe1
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
