"""Compute quantities of a model, to any precision. Only digits that hold are printed.

examples:
  qderive eval mmpp-notes-source mean_rate 'idc([1, 100, 10000])' --digits 30
  qderive eval mm1 'wait_ccdf(5/2)' --set lambda=0.8 --set mu=1
"""

from __future__ import annotations

import argparse

from derivations.cli import options, terminal
from derivations.cli.estimates import report_estimates
from derivations.core.errors import ModelError
from numeric.precision import require_digits
from numeric.progress import reporting


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument("quantities", nargs="+", metavar="QUANTITY", help="name, or name(arguments)")
    options.add_digits(parser)


def run(arguments: argparse.Namespace) -> int:
    model, digits = options.model(arguments), require_digits(arguments.digits)
    quantities = [model.request(text) for text in arguments.quantities]
    for quantity in quantities:
        if symbols := quantity.symbols:
            how = (
                f"--set {symbols[0]}=1/2"
                if symbols[0] in model.symbols
                else f"{quantity.declaration.name}(1)"
            )
            names = ", ".join(map(str, symbols))
            raise ModelError(quantity.declaration.usage, f"numbers need a value for {names}, as in {how}")
    with terminal.progress_bar("computing") as progress, reporting(progress):
        estimates = [quantity.estimate(digits) for quantity in quantities]
    return report_estimates(arguments.quantities, estimates, digits, arguments.json)
