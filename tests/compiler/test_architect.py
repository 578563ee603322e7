"""The choice among a design's cores."""

import itertools
from pathlib import Path

import pytest
from support import slow_but

import qghw
from qghw.compiler.driver import architect_for
from qghw.compiler.estimate import size
from qghw.compiler.options import Options

DRAWN = [(algorithm, order, 1) for algorithm in range(1, 12) for order in (16, 256)] + [
    (1, 4, 12),
    (1, 16, 7),
    (4, 4, 5),
]


@pytest.mark.parametrize(
    "case",
    slow_but(
        [*itertools.product(DRAWN, ["ice40-hx8k", "asic"]), ((1, 4, 80), "ice40-hx8k")],
        *(((algorithm, 16, 1), "ice40-hx8k") for algorithm in (1, 4, 7, 10)),
        ((1, 4, 12), "asic"),
    ),
    ids=str,
)
def test_more_clocks_never_give_a_larger_core(case):
    (algorithm, order, rounds), device = case
    design = qghw.new(algorithm, order, seed=2, **{"rounds": rounds} if rounds > 1 else {})
    architect = architect_for(design, Options(device=device), decrypt=False)
    cores = {clocks: architect.within(clocks) for clocks in [*range(1, 9), 12, 16, 24, 40, 64, 100, 256]}
    sizes = list(map(size, cores.values()))
    assert sizes == sorted(sizes, reverse=True)
    assert all(core.clocks_per_beat <= max(clocks, cores[1].clocks_per_beat) for clocks, core in cores.items())


def test_a_long_cascade_stays_unrolled_where_sharing_would_add_more_than_it_saves():
    architect = architect_for(qghw.new(1, 4, rounds=40, seed=1), Options(), decrypt=True)
    assert size(architect.within(8)) <= size(architect.within(1))


def test_emit_and_explain_say_where_more_clocks_are_smaller_and_faster(cli):
    Path("seven.toml").write_text(qghw.new(7, 16, seed=1).to_toml())
    line = "with --clocks 3, algorithm7_order16_enc would be both smaller and faster"
    assert line in cli("explain", "seven.toml")[1] and line in cli("emit", "seven.toml")[2]
    assert "smaller and faster" not in qghw.explain("seven.toml", clocks=3) + qghw.explain("table16") + qghw.explain(
        "z257"
    )
