"""Test this installation with synthetic EEG. Exits with 0 only if every check passes."""

import json
import logging
from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from edge.bench.check import Check
from edge.errors import unknown
from edge.plugins import plugins

log = logging.getLogger(__name__)

SUITES = "gaitbox.suites"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("suite", nargs="?", help=f"one of {', '.join(plugins(SUITES))}; by default, all")
    parser.add_argument("--json", action="store_true", help="print the checks as JSON")


def run(options: Namespace) -> int:
    suites = plugins(SUITES)
    if options.suite is not None and options.suite not in suites:
        raise unknown("suite", options.suite, suites)
    checks: list[Check] = []
    for name in [options.suite] if options.suite else suites:
        log.info("%s: %s", name, suites[name].summary())
        for check in suites[name].load().checks():
            checks.append(check)
            if not options.json:
                print(check, flush=True)
    if options.json:
        print(json.dumps({"checks": [asdict(check) for check in checks]}))
    return 0 if all(check.passed for check in checks) else 1
