import click

from scapy_atmmpls.errors import AtmMplsError

CASE_FAILED = 1


@click.command("conform")
@click.argument("router_file", required=False)
@click.option("--lab", type=click.Choice(["ours", "frr"], case_sensitive=False), help="Test a private lab's routers.")
@click.option("--list", "list_cases", is_flag=True, help="List the cases, and run none.")
@click.option("--only", metavar="CASE", multiple=True, help="Run just this case, group or glob.")
@click.option("--skip", metavar="CASE", multiple=True, help="Leave out this case, group or glob.")
@click.option("--cases", "case_files", metavar="FILE", multiple=True, help="Add the cases of this Python file.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object in place of the text.")
@click.option("--junit", metavar="FILE", help="Write the results as JUnit XML too.")
@click.option("--html", metavar="FILE", help="Write a page too, with a ladder diagram of each case.")
@click.option(
    "--capture", metavar="DIR", default="conform-failures", show_default=True, help="Keep failures' captures here."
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
    """Test a router against the specifications, by playing its neighbours.

    It resets the router's LDP sessions on the links that ROUTER_FILE names, and sends it broken messages: never point
    it at a router in service. The exit status is 1 if a case fails.

    \b
    Examples:
      atmmpls conform --lab ours
      atmmpls conform router.yaml --only switch --junit results.xml
    """
    from scapy_atmmpls import conform
    from scapy_atmmpls.capture.whole import write_whole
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
        write_whole(junit, formats.to_junit(results))
    if html is not None:
        conform.write_html(results, html)
    if any(result.verdict is conform.Verdict.FAIL for result in results):
        raise click.exceptions.Exit(CASE_FAILED)
