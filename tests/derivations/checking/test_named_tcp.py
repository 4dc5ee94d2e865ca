import pytest

from derivations import TCP, ModelError
from derivations.checking.named.registry import run_check

STATES = {"threshold": ["2", r"\lfloor W_{max}/2\rfloor"], "avoidance": ["j", "W_{max}"]}
WAITING = [{"to": ["0", "j"], "probability": "1-p_0"}, {"to": ["1", "j"], "probability": "p_0"}]


def test_the_states_depend_on_the_step_of_slow_start():
    assert run_check("tcp.states", TCP, STATES | {"slow_start": r"i+\lceil i/b\rceil"}).holds
    doubling = run_check("tcp.states", TCP, STATES | {"slow_start": "2i"})
    assert doubling.witness["state"] == "(3, 4) is reached, but not listed"


def test_a_row_needs_every_move_and_no_other():
    assert run_check("tcp.moves", TCP, {"phase": "time-out", "moves": WAITING}).holds
    for moves in (WAITING[:1], [WAITING[0], WAITING[1] | {"to": ["2", "j"]}]):
        assert run_check("tcp.moves", TCP, {"phase": "time-out", "moves": moves}).verdict == "refuted"


def test_a_range_has_to_be_tight():
    assert run_check("tcp.ranges", TCP, {"phase": "sending", "window": ["1", "W_{max}"]}).holds
    assert run_check("tcp.ranges", TCP, {"phase": "sending", "window": ["0", "W_{max}"]}).verdict == "refuted"


def test_bad_input_is_refused_by_name():
    with pytest.raises(ModelError, match="did you mean 'slow start'"):
        run_check("tcp.ranges", TCP, {"phase": "slowstart", "window": ["1", "2"]})
    with pytest.raises(ModelError, match="needs a tcp model"):
        run_check("tcp.moves", None, {"phase": "any", "moves": []})
