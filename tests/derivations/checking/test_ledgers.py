import pytest

from derivations.checking.ledger import bundled
from tests.papers import outcomes_of
from tests.support import qderive

RATE = r"\frac{\lambda_1\sigma_2+\lambda_2\sigma_1}{\sigma_1+\sigma_2}"
WRONG = RATE.replace("+", "-", 1)


def ledger(tmp_path, *claims):
    path = tmp_path / "paper.toml"
    tables = (
        f'[[claim]]\nlabel = "{n}"\nmodel = "mmpp2"\nquantity = "mean_rate"\n{c}\n'
        for n, c in enumerate(claims)
    )
    path.write_text("".join(tables), encoding="utf-8")
    return path


@pytest.mark.parametrize("paper", bundled())
def test_bundled_papers_hold_no_surprise(paper, tmp_path_factory):
    outcomes = outcomes_of(paper, tmp_path_factory)
    assert [(outcome.label, outcome.error, outcome.surprise) for outcome in outcomes if outcome.status] == []
    for outcome in outcomes:
        if outcome.entry.erratum:
            assert outcome.verdict.witness and outcome.correction.holds, outcome.label


def test_flipping_a_sign_in_a_ledger_turns_the_verdict(tmp_path):
    text = bundled()["mmpp-notes"].read_text(encoding="utf-8")
    claim = next(part for part in text.split("[[claim]]") if 'label = "L118"' in part)
    path = tmp_path / "paper.toml"
    for written, status, verdict in ((claim, 0, "proved"), (claim.replace("[s^2+", "[s^2-"), 1, "refuted")):
        path.write_text("[[claim]]" + written, encoding="utf-8")
        run = qderive("verify", path, "--json")
        assert (run.status, run.json["claims"][0]["verdict"]) == (status, verdict)
    assert "[s^2+" in run.json["claims"][0]["repair"]


@pytest.mark.parametrize(
    ("claim", "status"),
    [
        (f"formula = '{WRONG}'\nerratum = 'sign'\ncorrection = '{RATE}'", 0),
        (f"formula = '{WRONG}'", 1),
        (f"formula = '{RATE}'\nerratum = 'none'", 1),
        (f"formula = '{WRONG}'\nerratum = 'sign'\ncorrection = '{WRONG}'", 1),
        ("formula = 'x'", 2),
        (f"formula = '{RATE}'\nverdict = 'proved'", 2),
        ("check = 'os.system'", 2),
    ],
)
def test_exit_status(tmp_path, claim, status):
    assert qderive("verify", ledger(tmp_path, claim)).status == status


def test_a_slow_claim_does_not_stop_the_others(tmp_path):
    slow = r"formula = '\sum_{i=1}^{99999} \sum_{j=1}^{99999} i j'"
    run = qderive("verify", ledger(tmp_path, slow, f"formula = '{RATE}'"), "--seconds", 2, "--json")
    assert (run.status, [claim["verdict"] for claim in run.json["claims"]]) == (3, ["undecided", "proved"])
