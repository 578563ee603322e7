"""The device asic."""

import re

import pytest
from support import NAMES, slow, with_g

import qghw
from qghw import Decryptor, Encryptor
from qghw.export.metadata import metadata

needs_icarus = pytest.mark.needs("iverilog")


@pytest.mark.slow
@needs_icarus
@pytest.mark.parametrize("name", [name for name in NAMES if "edon80" not in name])
def test_an_asic_has_no_ram_and_no_initial_values_and_still_works(name):
    """Icarus starts every register and memory at X, so the check fails if anything relies on how it powers up."""
    for kind in (Encryptor, Decryptor):
        core = kind(name, device="asic", max_length=24)
        code = re.sub("//.*", "", qghw.to_verilog(core))
        assert not re.search(r"\binitial\b|_style|keep_hierarchy", code)
        assert all(memory["kind"] == "logic" for memory in metadata(core.compiled)["memories"])
        assert qghw.check(core, sim="icarus", seed=1, symbols=30).symbols


@pytest.mark.parametrize("name", ["isotope256", "rounds16", "z257", "sandwich"])
def test_an_asic_has_no_register_that_only_buys_speed(name):
    for kind in (Encryptor, Decryptor):
        core = kind(name, device="asic", lanes=4)
        assert (core.latency, core.clocks_per_beat) == (0, 1)
        assert not any(timed.registered for timed in core.compiled.timed_graphs)


@needs_icarus
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("markovski4", {"load": "all", "skid": True}),
        slow("rounds16", {"clocks": 5, "load": "all", "channels": 3}),
        slow("mixed", {"clocks": 3, "load": "leaders"}),
        slow("cryptcode_checked", {"clocks": 3, "lanes": 2, "channels": 16}),
    ],
    ids=str,
)
def test_an_asic_takes_every_option(name, options):
    assert qghw.check(name, device="asic", sim="icarus", seed=2, symbols=30, **options).symbols


def test_a_reset_gives_an_asic_its_emitted_key():
    facts = metadata(Encryptor("table16", device="asic", load="all").compiled)
    assert facts["key"]["reset"] == "restores the emitted key"


def test_what_an_asic_cannot_do_is_refused(refused):
    assert "no RAM" in refused("emit", "table16", "--device", "asic", "--tables", "ram")
    for command in ("report", "explore"):
        assert "--liberty" in refused(command, "table16", "--device", "asic")
        assert "ecp5-25k is ignored" in refused(command, "table16", "--device", "ecp5-25k", "--liberty", "any.lib")


@needs_icarus
@pytest.mark.parametrize("word", ["xor", "table", slow("logic")])
def test_an_operation_may_have_the_name_of_a_keyword(word):
    design = qghw.loads(
        with_g('term = "g(y1, x1)"\nleaders = [1]').replace("op.g", f"op.{word}").replace("g(", f"{word}(")
    )
    assert qghw.check(design, device="asic", sim="icarus", seed=0, symbols=10).symbols


@pytest.mark.slow
def test_a_path_through_hundreds_of_rounds_with_no_register_can_be_written():
    assert "module" in qghw.to_verilog(Encryptor(qghw.new(1, 4, rounds=300, seed=1), device="asic"))


@pytest.mark.slow
@pytest.mark.parametrize("clocks", [1, 8])
def test_on_an_asic_a_string_is_made_in_the_ys_that_start_from_it(clocks):
    design = qghw.new(1, 16, rounds=8, nonce=8, seed=1, screen=True)
    for kind in (Encryptor, Decryptor):
        core = kind(design, device="asic", clocks=clocks)
        assert "window" not in qghw.to_verilog(core)
        assert qghw.check(core, seed=1, symbols=4).symbols
