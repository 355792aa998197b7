from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from scapy_atmmpls.cli import _completion as complete
from scapy_atmmpls.cli import _options as shared
from scapy_atmmpls.cli._captures import decoding_options
from scapy_atmmpls.cli._remarks import remark
from scapy_atmmpls.errors import AtmMplsError

if TYPE_CHECKING:
    from scapy_atmmpls.check.findings import Report

VIOLATED = 1
FRAMES_SHOWN = 10

_COLOURS = {"violation": "red", "warning": "yellow", "inconclusive": "cyan"}


@click.command("check")
@click.argument("files", nargs=-1, metavar="FILE...", type=shared.FILE)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--html", metavar="FILE", type=shared.FILE, help="Also write a ladder diagram with the findings on it.")
@click.option(
    "--ignore",
    multiple=True,
    metavar="RULE",
    shell_complete=complete.rules,
    help="Turn this rule off. Repeat it, or list several with commas.",
)
@click.option("--list", "list_rules", is_flag=True, help="List the rules, and check nothing.")
@decoding_options
@shared.hop_count_class
@shared.color
def command(
    files: tuple[str, ...],
    as_json: bool,
    html: str | None,
    ignore: tuple[str, ...],
    list_rules: bool,
    vc: tuple[str, ...],
    pw: tuple[str, ...],
    dialect: str,
    linktype: int | None,
    hop_count_class: int,
    color: bool,
) -> None:
    """Judge captures against the specifications, clause by clause.

    Several files are taken for links of one network, and checked against each other too. The exit status is 1 if
    there is a violation.

    \b
    Examples:
      atmmpls sim line --capture out
      atmmpls check out/*.pcap --ignore hello-interval --html findings.html
      atmmpls check --list
    """
    import json

    from scapy_atmmpls.check.checker import check_captures
    from scapy_atmmpls.check.rules import Rule
    from scapy_atmmpls.report.html.captures import check_rereadable, draw_captures
    from scapy_atmmpls.report.html.page import check_target

    if list_rules:
        rules = [{"rule": str(r), "verdict": r.verdict, "clause": r.clause, "summary": r.summary} for r in Rule]
        lines = ["{rule:23} {verdict:10} {summary} ({clause})".format(**rule) for rule in rules]
        return click.echo(json.dumps({"rules": rules}) if as_json else "\n".join(lines))
    if not files:
        raise AtmMplsError("there is nothing to check; name a capture FILE, or give --list for the rules")
    if html:
        check_rereadable(files)
        check_target(html, *files)
    decoding: dict[str, Any] = {"vc": vc, "pw": pw, "dialect": dialect, "linktype": linktype}
    report = check_captures(*files, ignore=ignore, hop_count_class=hop_count_class, **decoding)
    click.echo(json.dumps(report.to_json()) if as_json else "\n".join(_lines(report)), color=color)
    for note in report.notes:
        remark(note)
    if html:
        draw_captures(*files, html=html, report=report, hop_count_class=hop_count_class, **decoding)
    if not report.ok:
        raise click.exceptions.Exit(VIOLATED)


def _lines(report: "Report") -> Iterator[str]:
    from collections import Counter

    from scapy_atmmpls.report.tables import printable

    for finding in report.findings:
        frames = ", ".join(map(str, finding.frames[:FRAMES_SHOWN]))
        if len(finding.frames) > FRAMES_SHOWN:
            frames += f", ... ({finding.count} times in all)"
        where = f"{finding.file} " * (len(report.files) > 1) + f"frame{'s' * (len(finding.frames) > 1)} {frames}"
        verdict = click.style(finding.verdict, fg=_COLOURS[finding.verdict])
        yield f"{verdict} {finding.rule} ({finding.clause}): {printable(where)}"
        yield f"  {printable(finding.text)}"
    counts = Counter(finding.verdict.value for finding in report.findings)
    tally = f"{counts['violation']} violation(s), {counts['warning']} warning(s), {counts['inconclusive']} inconclusive"
    yield f"{tally if counts else 'No findings'} in {report.records} record(s) of {len(report.files)} file(s)"
