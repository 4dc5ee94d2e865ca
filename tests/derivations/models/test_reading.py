import contextlib
from random import Random

import pytest
import sympy

from derivations import ModelError, read_model
from derivations.checking.ledger import read_ledger
from derivations.models import catalog
from numeric import InputError

TOML = '# débit\nmodel = "mmpp"\nQ = [["-1/2", "1/2"], [0.1, -0.1]]\nrates = [2, "0.5"]\n'
RATE = sympy.Rational(3, 4)


def saved(tmp_path, data, name="model.toml"):
    (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return tmp_path / name


@pytest.mark.parametrize(
    "data",
    [
        *(TOML.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        TOML.replace("\n", "\r\n"),
        TOML.replace("-", "−"),
        TOML.replace('"mmpp"', '" MMPP "').replace("rates", "Rates").replace('"1/2"', '" 1 / 2 "'),
        '{"model": "mmpp", "Q": [[-0.5, 5e-1], ["1/10", "-0.1"]], "rates": [2, 0.5]}',
    ],
)
def test_files_as_people_save_them(tmp_path, data):
    assert read_model(saved(tmp_path, data)).mean_rate().expr == RATE


@pytest.mark.parametrize(
    "csv",
    [
        "-0.5,0.5\n0.1,-0.1\n",
        "\ufeff-1/2;1/2;\r\n0.1;-0.1;\r\n;;\r\n",
        "-.5\t.5\n.1\t-.1",
        "-0.5  0.5\n0.1 -0.1",
    ],
)
def test_a_matrix_in_a_csv_file(tmp_path, csv):
    saved(tmp_path, csv, "q.csv")
    path = saved(tmp_path, 'model = "mmpp"\nQ = "q.csv"\nrates = [2, 0.5]')
    assert read_model(path).mean_rate().expr == RATE


def test_rounded_rows_can_be_normalised():
    chain = {"model": "dtmc", "P": [[0.333, 0.333, 0.333]] * 3}
    with pytest.raises(ModelError, match="normalise = true"):
        read_model(chain)
    assert read_model(chain | {"normalise": True}).stationary().expr[0] == sympy.Rational(1, 3)
    with pytest.raises(ModelError, match=r"sums to 0\.9, not 1$"):
        read_model({"model": "dtmc", "P": [[0.45, 0.45]] * 2, "normalise": True})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"0.5"', '"0,5"', "decimal comma"),
        ('"0.5"', "1/2", "needs quotes"),
        ('"0.5"', "nan", "not a finite number"),
        ('"0.5"', '"1/0"', "cannot read"),
        ('"0.5"', "true", "expected a number"),
        ('"0.5"', '"9^9^9"', "two exponents"),
        ('"0.5"', "\"__import__('os').getcwd()\"", "cannot read"),
        ('"mmpp"', "“mmpp”", "curly"),
        ("# débit", "format = 2", "reads format 1"),
    ],
)
def test_ambiguous_or_bad_files_name_the_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_model(saved(tmp_path, TOML.replace(old, new)))


def test_names_are_symbols():
    source = read_model({"model": "mmpp", "Q": [["-r1", "r1"], ["2 r1", "-2*r1"]], "rates": ["λ₁", r"\mu"]})
    assert sorted(map(str, source.symbols)) == ["lambda_1", "mu", "r1"]


@pytest.mark.parametrize("name", catalog.presets())
def test_every_preset_survives_being_written_out(name):
    model = read_model(name)
    assert model.description and read_model(model.specification()).specification() == model.specification()


def test_fuzzed_files_are_read_or_refused(tmp_path):
    random = Random(0)
    ledger = '[[claim]]\nlabel = "1"\nmodel = "mmpp2"\nformula = "x"\n'
    ledger += 'let = { a = "s" }\nerratum = "e"\ncorrection = "y"'
    samples = [(read_model, path.read_text(encoding="utf-8")) for path in catalog.presets().values()]
    samples += [(read_ledger, ledger)] * 10
    values = [
        "[]",
        "{}",
        '""',
        "-1",
        "0",
        "1e400",
        "true",
        '"x"',
        "[[]]",
        "[1, [2]]",
        "{ a = 1 }",
        "1979-05-27",
        '"f("',
    ]
    refused = 0
    for _ in range(600):
        read, text = random.choice(samples)
        words = (
            text.replace(",", " , ").replace("\n", " \n ").replace("]", " ] ").replace("[", " [ ").split(" ")
        )
        places = [
            i
            for i, word in enumerate(words)
            if word[:1] in '"0123456789-' and word and word[-1:] in '"0123456789'
        ]
        words[random.choice(places)] = random.choice(values)
        refused += 1
        with contextlib.suppress(InputError):
            read(saved(tmp_path, " ".join(words).replace("[  [", "[[").replace("]  ]", "]]")))
            refused -= 1
    assert 100 < refused < 600
