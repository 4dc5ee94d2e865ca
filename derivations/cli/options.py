"""The options that several commands take."""

from __future__ import annotations

import argparse
import math

from derivations.core.errors import ModelError
from derivations.core.model import Model
from derivations.models.reading import Subject, read_model, read_subject
from derivations.notation.definitions import split_let


def add_model(parser: argparse.ArgumentParser, kinds: bool = False) -> None:
    also = ", or a kind such as mmpp for all of its models" if kinds else ""
    parser.add_argument("model", metavar="MODEL", help=f"a preset, or a TOML or JSON file{also}")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="give a symbol or a parameter a value",
    )


def add_let(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--let",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="your name for a symbol or an expression",
    )


def add_digits(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--digits", type=int, default=15, metavar="N", help="significant digits (default 15)")


def add_seconds(parser: argparse.ArgumentParser, default: float) -> None:
    def seconds(text: str) -> float:
        if not 0 < float(text) < math.inf:
            raise ValueError(text)
        return min(float(text), 1e6)

    parser.add_argument(
        "--seconds",
        type=seconds,
        default=default,
        metavar="S",
        help=f"time allowed for a claim (default {default:g})",
    )


def model(options: argparse.Namespace) -> Model:
    result = read_model(options.model)
    settings = {}
    for pair in options.set:
        name, sign, value = pair.partition("=")
        if not sign:
            raise ModelError("--set", f"{pair!r} is not of the form NAME=VALUE")
        settings[name.strip()] = value.strip()
    return result.with_settings(settings)


def subject(options: argparse.Namespace) -> Subject:
    return model(options) if options.set else read_subject(options.model)


def lets(options: argparse.Namespace) -> dict[str, str]:
    pairs = [split_let(pair) for pair in options.let]
    for name, value in pairs:
        if dict(pairs)[name] != value:
            raise ModelError("--let", f"{name} is given two values")
    return dict(pairs)
