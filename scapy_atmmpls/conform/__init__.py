"""Test cases that drive a router, and what it takes to write and run them."""

from scapy_atmmpls.conform.bench import Bench
from scapy_atmmpls.conform.case import Case, Failure, NotApplicable, case, find_cases
from scapy_atmmpls.conform.expectations import (
    check,
    expect,
    expect_advisory,
    expect_calm,
    expect_fatal,
    expect_no,
    expect_no_packet,
    expect_packet,
    settle,
)
from scapy_atmmpls.conform.formats import write_junit
from scapy_atmmpls.conform.picture import write_html
from scapy_atmmpls.conform.results import Result, Verdict
from scapy_atmmpls.conform.runner import run, run_lab

__all__ = [
    "Bench",
    "Case",
    "Failure",
    "NotApplicable",
    "Result",
    "Verdict",
    "case",
    "check",
    "expect",
    "expect_advisory",
    "expect_calm",
    "expect_fatal",
    "expect_no",
    "expect_no_packet",
    "expect_packet",
    "find_cases",
    "run",
    "run_lab",
    "settle",
    "write_html",
    "write_junit",
]
