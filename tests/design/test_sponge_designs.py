"""What is refused of passes and sponges."""

import pytest
from small_designs import COPY, format_3_text, with_steps

import qghw
from qghw import InputError


def with_passes(through, size=4, term="P(x1..x4)", format=3):
    return format_3_text(f'[permutation.P]\nsize = {size}\nthrough = [{through}]\n[[stage]]\nterm = "{term}"', format)


PASS = '{ term = "g(y1, x1)", leaders = [0] }'
ZERO = "[op.z]\ntable = [[0, 0, 0, 0], [1, 1, 1, 1], [2, 2, 2, 2], [3, 3, 3, 3]]"
BAD = [
    (with_passes("{ shuffle = [0, 2] }"), "pass 1: the shuffle is no permutation: the new places 1 and 2"),
    (with_passes("{ shuffle = [0, 1, 2] }"), "3 offsets do not divide the 4 symbol"),
    (with_passes('{ term = "x1, x1" }'), "a pass must not expand"),
    (with_passes('{ term = "x1, x2, x3" }'), "cannot take all 4 whole"),
    (with_passes('{ term = "P(x1..x4)" }'), "depends on itself"),
    (with_passes(PASS, size=10**6), "limit on the symbols of a sponge"),
    (with_passes("{ rounds = 2, through = [" * 9 + PASS + "] }" * 9), "limit on the nesting of rounds"),
    (with_passes("{ rounds = 4096, through = [" * 2 + PASS + "] }" * 2), "limit on the passes"),
    (with_passes(PASS, 16, "P^k(x1..x16)") + "[schedule.k]\nvalues = [1, 2]", "its exponent must be an integer"),
    (format_3_text('[[stage]]\nterm = "x1"\nbackwards = true'), "backwards"),
    (with_steps(f"{{ add = [1, 2], at = 3 }}, {COPY}"), "step 1: 2 symbol.* from place 3 on go past the end"),
    (with_steps(f"{COPY}, {{ squeeze = 5 }}"), "step 2: 5 symbol.* go past the end"),
    (with_steps("{ squeeze = 1 }"), "exactly one step must .* and none does"),
    (with_steps(f'{COPY}, {{ encrypt = "message" }}'), "steps 1 and 2 both do"),
    (with_steps(f"{{ squeeze = 1 }}, {COPY}"), "squeeze may only be the last step"),
    (with_steps('{ encrypt = "message" }', ZERO, op="z"), "z must be Latin in argument 2"),
    (with_steps('{ absorb = "message" }'), "nothing would ever leave"),
    (with_steps(COPY, '[string.ad]\ninput = "any"'), "exactly one step must absorb the input ad"),
    (with_steps(", ".join(["{ add = [1] }"] * 2000)), "limit on the steps of a sponge"),
    (with_steps(COPY, format=2), "format = 3"),
    (with_passes(PASS, term="P(x1, x2, x3, x4)", format=2), "format = 3"),
    (format_3_text('[[stage]]\nterm = "x1..x2"', format=1), "format = 3"),
]


@pytest.mark.parametrize(("written", "complaint"), BAD, ids=[complaint[:30] for _, complaint in BAD])
def test_a_bad_design_is_refused_with_its_cause(written, complaint):
    with pytest.raises(InputError, match=complaint):
        qghw.loads(written)
