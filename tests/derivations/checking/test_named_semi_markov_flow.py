from dataclasses import replace

import pytest

import derivations
from derivations.checking.ledger import read_ledger
from derivations.checking.named.registry import run_check
from derivations.checking.verification import judge

LEDGER = read_ledger("semi-markov-flow")
ENTRIES = {entry.label: entry for entry in LEDGER.entries}


def verdict(entry):
    return judge(LEDGER.name, LEDGER.folder, entry).verdict


def test_every_equation_and_the_table_are_covered():
    assert {*map(str, range(1, 26)), "Table 1"} <= set(ENTRIES)


def test_the_theorem_swaps_the_moments_that_eq_23_has_right():
    assert verdict(ENTRIES["23"]).holds
    assert verdict(ENTRIES["Theorem, second condition"]).verdict == "refuted"


@pytest.mark.parametrize(
    ("label", "right", "wrong"),
    [
        ("4", r"A_{\nu, k}", r"A_{k, \nu}"),
        ("5", r"\mathbf{A}(z) B^*(u)", r"\mathbf{A}(z)"),
        ("20", r"\mathbf{R}(z) -", r"\mathbf{R}(z) +"),
        ("21", r"- \kappa_1", r"+ \kappa_1"),
        ("Text after 24", "w^2/2", "w^2"),
    ],
)
def test_the_claims_that_hold_could_fail(label, right, wrong):
    entry = ENTRIES[label]
    assert (
        verdict(replace(entry, formula=entry.formula.replace(right, wrong), erratum="planted")).verdict
        == "refuted"
    )


def test_the_explicit_solution_decides_both_ways():
    flow, given = derivations.read_model("flow-poisson").replace(size="uniform(0, 2)"), {"u": 1, "t": 2}
    numeric = flow.substitute({"lambda": 3})
    assert run_check("semi-markov-flow.explicit-solution", numeric, given | {"exists": True}).holds
    assert run_check("semi-markov-flow.explicit-solution", numeric, given | {"exists": False}).witness
    with pytest.raises(derivations.ModelError, match="without symbols"):
        run_check("semi-markov-flow.explicit-solution", flow, given | {"exists": True})
