"""Check every claim of a paper. With no PAPER, check all the bundled ones.

The exit status is 1 if a claim without an erratum is refuted, a claim with one holds, or a correction fails.

example:
  qderive verify mmpp-notes
"""

from __future__ import annotations

import argparse

from derivations.checking import decision
from derivations.checking.ledger import bundled
from derivations.checking.verification import exit_status, read_paper, verify
from derivations.cli import options, terminal
from derivations.cli.verdicts import paper_view


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "papers", nargs="*", metavar="PAPER", help=f"a ledger file, or one of {', '.join(bundled())}"
    )
    parser.add_argument("--all", action="store_true", help="give the details of the claims that hold too")
    options.add_seconds(parser, decision.SECONDS)


def run(arguments: argparse.Namespace) -> int:
    ledgers = [read_paper(paper) for paper in arguments.papers or bundled()]
    with terminal.progress_bar("checking claims") as progress:
        outcomes = verify(*ledgers, seconds=arguments.seconds, progress=progress)
    remaining = iter(outcomes)
    papers = [(ledger, [next(remaining) for _ in ledger.entries]) for ledger in ledgers]
    if arguments.json:
        terminal.print_json({"claims": [outcome.to_json() for outcome in outcomes]})
        for outcome in outcomes:
            if outcome.error:
                terminal.report_error(ValueError(f"{outcome.paper}, claim {outcome.label}: {outcome.error}"))
    else:
        for index, (ledger, own) in enumerate(papers):
            terminal.show(*[""] * bool(index), *paper_view(ledger, own, arguments.all))
    return exit_status(outcomes)
