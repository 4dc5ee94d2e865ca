"""Print the closed form of a quantity, or its derivation.

A kind of model, such as mmpp, gives the formula at matrix level, for any number of states.

examples:
  qderive derive mmpp2 interarrival_lst --steps
  qderive derive mg1 'wait_moment(2)' --latex
"""

from __future__ import annotations

import argparse

from derivations.checking import trials
from derivations.cli import main, options, terminal
from derivations.cli.terminal import styled
from derivations.core.model import Model
from derivations.core.steps import derivation
from derivations.notation import printing


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser, kinds=True)
    parser.add_argument("quantity", metavar="QUANTITY", help="name, or name(arguments)")
    parser.add_argument("--latex", action="store_true", help="print LaTeX")
    parser.add_argument("--steps", action="store_true", help="print the whole derivation")


def run(arguments: argparse.Namespace) -> int:
    subject = options.subject(arguments)
    if isinstance(subject, Model):
        quantity = subject.request(arguments.quantity)
        result, steps = quantity.shown, quantity.steps if arguments.steps else []
    else:
        quantity = next(trials.models(subject)).request(arguments.quantity)
        result, steps = (
            quantity.term.parts[0],
            derivation(quantity.term, lambda _: None) if arguments.steps else [],
        )
    text, latex = (f"{show(quantity.term)} = {show(result)}" for show in (printing.text, printing.latex))
    if arguments.json:
        shown = [{"why": step.why, "latex": step.latex()} for step in steps]
        terminal.print_json({"text": text, "latex": latex} | ({"steps": shown} if steps else {}))
    elif arguments.latex:
        print("\n".join(f"{step.why}:\n\\[ {step.latex()} \\]" for step in steps) or latex)
    elif not steps:
        print(text)
    else:
        for number, step in enumerate(steps, 1):
            lines = (" = ".join(map(printing.text, chain)) for chain in step.equations)
            terminal.show(
                styled(f"{number}. {step.why}:", "dim"), *(styled(f"     {line}") for line in lines)
            )
    return main.DONE
