"""What the shell offers at a Tab. Each import waits until then, and a failure offers nothing."""

import socket
from collections.abc import Callable, Iterable
from pathlib import Path

import click
from click.shell_completion import CompletionItem

from scapy_atmmpls.errors import AtmMplsError

Completer = Callable[[click.Context, click.Parameter, str], list[CompletionItem]]


def _from(words: Callable[[click.Context], Iterable[str]]) -> Completer:
    """Completes the last of a list that commas divide."""

    def complete(ctx: click.Context, _: click.Parameter, typed: str) -> list[CompletionItem]:
        before, comma, last = typed.rpartition(",")
        try:
            return [CompletionItem(before + comma + word) for word in words(ctx) if word.startswith(last)]
        except (AtmMplsError, OSError):
            return []

    return complete


def topologies(ctx: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
    """A shell takes either our words or its own files. So we offer the files too, for as long as an example fits."""
    if "," in typed or not (examples := _examples(ctx, parameter, typed)):
        return [CompletionItem(typed, type="file")]
    here = [path.name + "/" * path.is_dir() for path in Path().glob(f"{typed}*") if not path.name.startswith(".")]
    return examples + [CompletionItem(name) for name in here if name.endswith((".yaml", ".yml", ".json", "/"))]


@_from
def _examples(_: click.Context) -> Iterable[str]:
    from scapy_atmmpls.lab.topology.loading import examples

    return examples()


@_from
def tables(ctx: click.Context) -> Iterable[str]:
    from scapy_atmmpls.engine.status import TABLES

    return [*TABLES, "all"] if ctx.command.name == "sim" else TABLES


@_from
def rules(_: click.Context) -> Iterable[str]:
    from scapy_atmmpls.check.rules import Rule

    return map(str, Rule)


@_from
def cases(_: click.Context) -> Iterable[str]:
    """Only the shipped ones: a Tab must not run the file that `--cases` names."""
    from scapy_atmmpls.conform import find_cases

    names = [case.name for case in find_cases()]
    return [*dict.fromkeys(name.partition(".")[0] for name in names), *names]


@_from
def protocols(_: click.Context) -> Iterable[str]:
    from scapy_atmmpls.report.circuits import PROTOCOLS

    return PROTOCOLS


@_from
def interfaces(_: click.Context) -> Iterable[str]:
    return [name for _, name in socket.if_nameindex()]


@_from
def labs(_: click.Context) -> Iterable[str]:
    from scapy_atmmpls.lab.live.lab import Lab

    return Lab.running()


@_from
def running_nodes(ctx: click.Context) -> Iterable[str]:
    from scapy_atmmpls.lab.live.lab import Lab

    return [node["name"] for node in Lab.attach(ctx.params.get("name")).status()["nodes"]]
