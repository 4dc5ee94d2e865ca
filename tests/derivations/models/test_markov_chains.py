from random import Random

import numpy as np
import pytest
import scipy.linalg

from derivations import CTMC, DTMC, ModelError, check


def floats(quantity):
    return np.array(quantity.evalf(14))


@pytest.mark.parametrize("chain", list(CTMC.examples(Random(3))))
def test_continuous_chains(chain):
    Q, pi, inverse = (
        np.array(chain.parameters["Q"], dtype=float),
        floats(chain.stationary()),
        floats(chain.group_inverse()),
    )
    assert pi @ Q == pytest.approx(0, abs=1e-13)
    assert Q @ inverse @ Q == pytest.approx(Q) and inverse @ Q == pytest.approx(Q @ inverse)
    assert floats(chain.transient(0.7)) == pytest.approx(scipy.linalg.expm(0.7 * Q))
    assert float(chain.first_passage_mean(2, 2)) == pytest.approx(-1 / (pi[1] * Q[1, 1]))


@pytest.mark.parametrize("chain", list(DTMC.examples(Random(3))))
def test_discrete_chains(chain):
    pi, inverse = floats(chain.stationary()), floats(chain.group_inverse())
    assert float(chain.first_passage_mean(1, 1)) == pytest.approx(1 / pi[0])
    assert float(chain.first_passage_mean(1, 2)) == pytest.approx((inverse[1, 1] - inverse[0, 1]) / pi[1])
    assert float(chain.first_passage_pgf(1, 2, 1)) == 1


@pytest.mark.parametrize(
    ("model", "quantity", "formula"),
    [
        ("ctmc2", "first_passage_lst(1, 1)", r"\frac{\alpha}{s+\alpha}\frac{\beta}{s+\beta}"),
        ("dtmc2", "first_passage_pgf(1, 2)", r"\frac{pz}{1-(1-p)z}"),
        ("dtmc2", "transient", r"\frac{1}{p+q}[[q, p], [q, p]] + \frac{(1-p-q)^n}{p+q}[[p, -p], [-q, q]]"),
    ],
)
def test_textbook_formulas_are_proved(model, quantity, formula):
    assert check(model, quantity, formula).verdict == "proved"


def test_a_reducible_chain():
    ruin = DTMC([[1, 0, 0], ["1 - p", 0, "p"], [0, 0, 1]])
    assert str(ruin.first_passage_pgf(2, 3, 1).expr) == "p"
    with pytest.raises(ModelError, match="2 closed classes"):
        ruin.stationary().expr  # noqa: B018
    with pytest.raises(ModelError, match="not certain"):
        ruin.first_passage_mean(2, 3).expr  # noqa: B018
    assert CTMC([[-1, 1], [0, 0]]).stationary().evalf().value == [0, 1]
