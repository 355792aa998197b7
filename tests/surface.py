"""The public interface, as a set of words for each name. `python -m tests.surface` records what it has gained."""

import enum
import inspect
import re
import sys
from dataclasses import fields, is_dataclass

import click
from scapy.packet import Packet

from scapy_atmmpls import all as ours
from scapy_atmmpls import conform
from scapy_atmmpls.check.rules import Rule
from scapy_atmmpls.cli import main
from scapy_atmmpls.conform import interworking, scenes, tunnels
from scapy_atmmpls.engine.status import TABLES
from scapy_atmmpls.lab.topology.loading import examples
from scapy_atmmpls.report.circuits import PROTOCOLS
from tests.support import ROOT

RECORD = ROOT / "tests" / "frozen" / "surface.txt"


def verbs(command=main, name="atmmpls"):
    """Each command by its whole name, groups too."""
    yield name, command
    for each in command.list_commands(None) if isinstance(command, click.Group) else ():
        yield from verbs(command.get_command(None, each), f"{name} {each}")


def flags(command):
    options = [each for each in command.params if isinstance(each, click.Option)]
    return {flag: option for option in options for flag in (*option.opts, *option.secondary_opts)}


def words_in(*pages):
    return set(re.findall(r"\w+", " ".join(span for page in pages for span in re.findall("`(.+?)`", page.read_text()))))


def _usage(command):
    for place, argument in enumerate(each for each in command.params if isinstance(each, click.Argument)):
        yield f"{place}:{'one' if argument.required else 'optional' if argument.nargs == 1 else 'any'}"
    for flag, option in flags(command).items():
        default = f"={option.default}" if type(option.default) in (str, int) else ""
        yield f"{flag}{'' if option.is_flag else ':' * option.nargs}{default}"
        yield from [f"{flag}..."] * option.multiple
        yield from (f"{flag}/{choice}" for choice in getattr(option.type, "choices", ()))


def _signature(function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for place, each in enumerate(parameters):
        start = {each.KEYWORD_ONLY: "", each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, f"{place}:")
        default = "" if each.default is each.empty else f"={getattr(each.default, '__name__', each.default)}"
        yield f"{start}{each.name}{default}".replace(" ", "")


def _members(name, thing, named):
    """The methods and attributes that the manual names."""
    kind = thing if isinstance(thing, type) else type(thing)
    members = {*dir(thing), *(field.name for field in (fields(kind) if is_dataclass(kind) else ()))}
    inherited = {member for base in kind.__mro__ if base.__module__ == "builtins" for member in dir(base)}
    members = {member for member in members - inherited if member in named and not member.startswith("_")}
    yield f"{name}.", members
    for member in members:
        if inspect.isroutine(method := getattr(kind, member, None)) and "atmmpls" in method.__module__:
            yield f"{name}.{member}", _signature(method)


def _describe(name, thing, named):
    if not isinstance(thing, type):
        yield name, _signature(thing) if callable(thing) else ()
    elif issubclass(thing, Packet):
        yield name, [field.name for field in thing.fields_desc]
    elif issubclass(thing, enum.Enum):
        yield name, [f"{member.name}={member.value}" for member in thing]
    elif issubclass(thing, Exception):
        yield name, ()
    else:
        yield name, () if thing in (conform.Bench, conform.Case, conform.Result) else _signature(thing)  # only given
        yield from _members(name, thing, named)


def _keys(value, path=""):
    for each in value if isinstance(value, list) else ():
        yield from _keys(each, path)
    for key, each in value.items() if isinstance(value, dict) else ():
        yield path + key
        yield from _keys(each, f"{path}{key}.")


def _everything():
    named = words_in(*ROOT.glob("docs/*.md"))
    for name, command in verbs():
        yield name, _usage(command)
    for module in (ours, conform):
        for name in module.__all__:
            yield from _describe(f"{module.__name__.partition('.')[2]}.{name}", getattr(module, name), named)
    for module in (scenes, tunnels, interworking):
        for name in words_in(ROOT / "docs" / "cases.md") & set(vars(module)):
            thing = getattr(module, name)
            if name.isupper() or getattr(thing, "__module__", None) == module.__name__:
                yield from _describe(f"{module.__name__.partition('.')[2]}.{name}", thing, named)

    net, report = ours.Simulation("line"), ours.check_captures(ROOT / "pcaps" / "damaged.pcap")
    results = {"node": net["pe1"], "ping": net.ping("h1", "h2"), "lsp": net.lsp("pe1", "h2"), "step": net.run()[0]}
    for name, thing in (results | {"report": report, "finding": report.findings[0]}).items():
        yield from _members(f"given {name}", thing, named)
    yield "given simulation.", {name for name in vars(net) if name in named}

    samples = "cell-mode-ping", "ldp-loop", "damaged", "oam", "pseudowires", "rsvp-svc"
    yield "listed by dissect", _keys([each for s in samples for each in ours.dissect_capture(ROOT / f"pcaps/{s}.pcap")])
    yield "listed by sim", _keys(net.to_json(TABLES))
    yield "listed by check", _keys(report.to_json())
    yield "listed rules", map(str, Rule)
    yield "listed cases", [case.name for case in conform.find_cases()]
    yield "listed examples", examples()
    yield "listed protocols", PROTOCOLS


def current():
    return {name: set(words) for name, words in _everything()}


def recorded():
    lines = (line.partition(":") for line in RECORD.read_text().splitlines())
    return {name: set(words.split()) for name, _, words in lines}


def lacking(before, after):
    """What `before` has and `after` has not."""
    lost = {name: words - after[name] if name in after else {"itself"} for name, words in before.items()}
    return {name: sorted(words) for name, words in lost.items() if words}


if __name__ == "__main__":
    now = current()
    if broken := lacking(recorded(), now):
        sys.exit(f"These are gone or changed, which breaks their users: {broken}")
    RECORD.write_text("".join(f"{' '.join([f'{name}:', *sorted(now[name])])}\n" for name in sorted(now)))
