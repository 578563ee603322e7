"""Strings, rounds and generated schedules in a design file."""

import random

import pytest
from random_designs import random_design
from small_designs import STAGE, THROUGH, format_2_text, nested_generators
from support import NAMES

import qghw
from qghw import InputError


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        (f'[string.s]\njoin = ["s"]\n{STAGE}', "s -> s"),
        (f"[string.s]\nof = [1]\n{THROUGH % repr('s')}\n{STAGE}", "s -> s"),
        ('[schedule.z]\nof = [1]\nthrough = [{ term = "g(z, x1)" }]\n[[stage]]\nterm = "g(z, x1)"', "z -> z"),
        (f'[string.s]\nof = [1, 2, 3]\nthrough = [{{ term = "x2, x1" }}]\n{STAGE}', "string of 3 whole"),
        ('[schedule.z]\nvalues = [1, 4]\n[[stage]]\nterm = "g(z, x1)"', "z.*Q"),
        (f"[string.s]\nsymbols = [4]\n{STAGE}", "4"),
        (f"[string.s]\ninput = 5000\n{STAGE}", "limit on the symbols of a string"),
        ('[[stage]]\nterm = "g(y1, x1)"\nleaders = [0]\nrounds = 5000', "limit on the rounds"),
    ],
)
def test_a_bad_design_is_refused(body, complaint):
    with pytest.raises(InputError, match=complaint):
        qghw.loads(format_2_text(body))


@pytest.mark.parametrize(
    "body",
    [
        f"[string.s]\ninput = 1\n{STAGE}",
        '[[stage]]\nterm = "g(y1, x1)"\nleaders = [0]\nrounds = 2',
        '[[stage]]\nterm = "g(p1, x1)"\nprevious = [0]',
        '[schedule.z]\nvalues = [1, 3]\n[[stage]]\nterm = "g(z, x1)"',
    ],
)
def test_format_1_has_none_of_it(body):
    assert qghw.loads(format_2_text(body)).to_toml().count("format = 2") == 1
    with pytest.raises(InputError, match=r"format (= )?2"):
        qghw.loads(format_2_text(body, format=1))


def test_a_design_that_needs_nothing_new_is_written_as_format_1():
    newer = [name for name in NAMES if "format = 2" in qghw.load(name).to_toml()]
    assert newer == ["edon80", "edon80_2005", "mixed", "self_powered"]


@pytest.mark.parametrize("seed", range(20))
def test_a_random_design_is_written_back(seed):
    design = random_design(random.Random(seed), format=2)
    assert qghw.loads(design.to_toml()) == design


@pytest.mark.parametrize(
    ("body", "complaint"),
    [
        (nested_generators(*["every = 4096"] * 3), "schedule.z2: .*68,719,476,736 symbols for each value"),
        (nested_generators(*["every = 2"] * 25), "schedule.z24: .*for each value"),
        (nested_generators("every = 4096", "skip = 1000000"), "schedule.z1: .*before it is ready"),
        (
            nested_generators("every = 4096", "every = 4096")
            + f'[string.s]\nof = {[0] * 17}\nthrough = [{{ term = "g(z1, x1)" }}]\n',
            "string.s: .*before it is ready",
        ),
    ],
)
def test_the_work_of_nested_generators_is_warned_of_as_a_whole(body, complaint):
    with pytest.warns(UserWarning, match=complaint) as warned:
        design = qghw.loads(format_2_text(f'{body}[[stage]]\nterm = "g(z0, x1)"'))
    assert len(warned) == 1 and len(qghw.encrypt(design, [0, 1])) == 2
