import click

from scapy_atmmpls.cli import _completion as complete
from scapy_atmmpls.cli import _options as shared
from scapy_atmmpls.errors import AtmMplsError

CASE_FAILED = 1


@click.command("conform")
@click.argument("router_file", required=False, type=shared.FILE)
@click.option("--lab", type=click.Choice(["ours", "frr"], case_sensitive=False), help="Test a private lab's routers.")
@click.option("--list", "list_cases", is_flag=True, help="List the cases, and run none.")
@click.option(
    "--only", metavar="CASE", multiple=True, shell_complete=complete.cases, help="Run just this case, group or glob."
)
@click.option(
    "--skip", metavar="CASE", multiple=True, shell_complete=complete.cases, help="Leave out this case, group or glob."
)
@click.option(
    "--cases", "case_files", metavar="FILE", type=shared.FILE, multiple=True, help="Add the cases of this Python file."
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--junit", metavar="FILE", type=shared.FILE, help="Also write the results as JUnit XML.")
@click.option("--html", metavar="FILE", type=shared.FILE, help="Also write a page with a ladder diagram of each case.")
@click.option(
    "--capture",
    metavar="DIR",
    type=shared.FILE,
    default="conform-failures",
    show_default=True,
    help="Keep failures' captures here.",
)
def command(
    router_file: str | None,
    lab: str | None,
    list_cases: bool,
    only: tuple[str, ...],
    skip: tuple[str, ...],
    case_files: tuple[str, ...],
    as_json: bool,
    junit: str | None,
    html: str | None,
    capture: str,
) -> None:
    """Test a router against the specifications.

    It plays the router's neighbours on the links that ROUTER_FILE names. It resets the LDP sessions there, and sends
    broken messages: never point it at a router in service. The exit status is 1 if a case fails.

    \b
    Examples:
      atmmpls conform --list
      atmmpls conform --lab ours --only 'loops.looping-*' --junit results.xml
    """
    from scapy_atmmpls import conform
    from scapy_atmmpls.conform import formats
    from scapy_atmmpls.report.html.page import check_target

    cases = conform.find_cases(case_files, only, skip)
    if list_cases:
        return click.echo(formats.listing_json(cases) if as_json else formats.listing(cases))
    if (router_file is None) == (lab is None):
        raise AtmMplsError("name one thing to test: a router file, or --lab ours or --lab frr")
    for report in (junit, html):
        if report is not None:
            check_target(report, router_file, *case_files)

    def show(of_case: list[conform.Result]) -> None:
        if not as_json:
            click.echo("\n".join(formats.lines(of_case)))

    run = conform.run_lab if lab else conform.run
    results = run(lab or router_file or "", cases, capture=capture, progress=show)
    click.echo(formats.to_json(results) if as_json else formats.summary(results))
    if junit is not None:
        conform.write_junit(results, junit)
    if html is not None:
        conform.write_html(results, html)
    if any(result.verdict is conform.Verdict.FAIL for result in results):
        raise click.exceptions.Exit(CASE_FAILED)
