"""The hardware that makes a message's strings and schedules."""

import pytest
from small_designs import STAGE, THROUGH, format_2_text
from support import slow

import qghw
from qghw import Encryptor
from qghw.export.metadata import metadata


@pytest.mark.parametrize(
    ("name", "options"),
    [
        slow("mixed", {"lanes": 3, "load": "all"}),
        ("self_powered", {"lanes": 2, "clocks": 3}),
        slow("self_powered", {"load": "all"}),
    ],
)
def test_the_set_up_under_the_cores_options(name, options):
    assert qghw.check(qghw.load(name), seed=1, symbols=60, **options).symbols


@pytest.mark.slow
@pytest.mark.needs("iverilog")
def test_the_small_edon80():
    core = Encryptor(qghw.load("edon80"), clocks=160)
    assert qghw.check(core, sim="icarus", seed=1, symbols=16).symbols


def test_set_up_and_keystream_share_one_datapath():
    core = Encryptor(qghw.load("edon80"))
    assert len(core.compiled.datapaths) == 1
    assert metadata(core.compiled)["setup_clocks"] == core.setup_clocks > 160


def test_a_string_that_depends_on_no_input_takes_no_hardware():
    design = qghw.loads(format_2_text(f"[string.s]\nof = [1, 2, 3]\n{THROUGH % [0]}\n{STAGE}\nrounds = 3"))
    core = Encryptor(design)
    assert (core.setup_clocks, len(core.compiled.datapaths)) == (0, 0)
    assert qghw.check(core, seed=0, symbols=50).symbols
