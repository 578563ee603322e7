"""Affine maps on one accumulator."""

import pytest
from support import slow

import qghw
from qghw import Decryptor, Encryptor
from qghw.compiler.arrangement import Style, Summing
from qghw.compiler.estimate import estimate

needs_icarus = pytest.mark.needs("iverilog")


def accumulations(core):
    return [timed.accumulation for timed in core.compiled.timed_graphs if getattr(timed, "accumulation", None)]


@pytest.mark.parametrize("device", ["asic", "ice40-hx8k"])
def test_the_papers_example_on_one_accumulator(device):
    plain, cipher = [212, 17, 65, 117], [67, 171, 182, 139]
    for kind, given, wanted in ((Encryptor, plain, cipher), (Decryptor, cipher, plain)):
        core = kind("z257", device=device, clocks=64)
        assert len(accumulations(core)) == 1 and core.clocks_per_beat <= 64
        assert estimate(core.compiled).cells < 0.7 * estimate(kind("z257", device=device).compiled).cells
        run = qghw.simulate(core, given)
        assert run.symbols == wanted and not run.trace.from_model


@needs_icarus
@pytest.mark.parametrize(
    "case",
    [
        (6, 257, 1, {"device": "asic"}),
        slow((7, 16, 3, {})),
        slow((8, 251, 2, {"load": "schedules"})),
        (9, 256, 4, {"device": "asic", "lanes": 2}),
        slow((10, 17, 3, {"channels": 3, "tables": "ram"})),
        slow((11, 12, 2, {"device": "asic", "load": "all"})),
        (6, 65521, 3, {"device": "xilinx-7series"}),
    ],
    ids=str,
)
def test_sums_take_turns_in_both_directions(case, force):
    algorithm, order, bits, options = case
    force(Style(summing=Summing(order, bits)))
    design = qghw.new(algorithm, order, form="linear", seed=1)
    for kind in (Encryptor, Decryptor):
        core = kind(design, clocks=4096, **options)
        assert accumulations(core)
        assert qghw.check(core, sim="icarus", seed=1, symbols=24).symbols
