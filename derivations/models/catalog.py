"""The kinds of model and the presets. A kind's module is imported only when it is named."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path

from derivations.core.errors import ModelError, unknown
from derivations.core.model import Model

PRESETS = Path(__file__).parent / "presets"

_KINDS = {
    "law": "single_law:SingleLaw",
    "ctmc": "markov_chains:CTMC",
    "dtmc": "markov_chains:DTMC",
    "map": "arrivals:MAP",
    "mmpp": "arrivals:MMPP",
    "map-g1": "map_g1.queue:MAPG1",
    "mmpp-g1": "map_g1.queue:MMPPG1",
    "map-g1k": "finite_buffer:MAPG1K",
    "mmpp-g1k": "finite_buffer:MMPPG1K",
    "go-back-n": "go_back_n.link:GoBackN",
    "amc-channel": "amc.channel:AMCChannel",
    "amc-queue": "amc.queue:AMCQueue",
    "semi-markov-flow": "flow.flow:SemiMarkovFlow",
    "tcp": "tcp:TCP",
    "harq": "harq:HARQ",
    "link": "link:Link",
}


def spelling(name: object) -> str:
    return str(name).strip().lower().replace("_", "-").replace("−", "-")


def kinds() -> list[str]:
    return list(dict.fromkeys([*_KINDS, *Model.registered]))


def presets() -> dict[str, Path]:
    return {path.stem: path for path in sorted(PRESETS.glob("*.toml"))}


def model_class(kind: object) -> type[Model]:
    name = spelling(kind)
    if name in _KINDS:
        module, _, attribute = _KINDS[name].partition(":")
        found: type[Model] = getattr(import_module(f"derivations.models.{module}"), attribute)
        return found
    if name in Model.registered:
        return Model.registered[name]
    if name in presets():
        raise ModelError("model", f"{name!r} is a preset; a file names a kind, one of {', '.join(kinds())}")
    raise ModelError("model", unknown("model", kind, kinds()))
