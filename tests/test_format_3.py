"""Permutations from passes, and sponges: the language, the golden model and the analysis."""

import dataclasses
import itertools
import json
import pickle
import random

import pytest
from random_passes import random_format_3
from support import ITERATED, LATIN4, answers, load, slow

import qghw
from qghw import CheckError, Cipher, Design, InputError, Passes, Repeat, Shuffle, Stage
from qghw.design.reader import builtin_texts

KEYS = {"key": [1] * 64, "nonce": [2] * 48}


def text(body, format=3):
    return f'format = {format}\nname = "t"\norder = 4\n[op.g]\ntable = {LATIN4}\n{body}\n'


def with_passes(through, size=4, term="P(x1..x4)", format=3):
    return text(f'[permutation.P]\nsize = {size}\nthrough = [{through}]\n[[stage]]\nterm = "{term}"', format)


def with_steps(steps, more="", size=4, op="g", format=3):
    return text(f'{more}\n[sponge]\nsize = {size}\nrate = 2\nop = "{op}"\nsteps = [{steps}]', format)


def block_cipher(size, through, order=4):
    return Design(
        name="t",
        order=order,
        ops={"g": LATIN4} if order == 4 else {},
        strings={"s": [3, 1, 2, 0, 1, 1]} if order == 4 else {},
        permutations={"P": Passes(size, through)},
        stages=[Stage(f"P(x1..x{size})")],
    )


@pytest.mark.parametrize("name", ITERATED)
def test_known_answers(name):
    design = load(name)
    assert qghw.loads(design.to_toml()) == design == pickle.loads(pickle.dumps(design))
    for plain, cipher, inputs in answers(name):
        assert qghw.encrypt(design, plain, inputs=inputs) == cipher
        assert design.is_hash or qghw.decrypt(design, cipher, inputs=inputs) == plain


@pytest.mark.parametrize("seed", range(24))
def test_a_random_design_is_written_back_and_undone_piece_by_piece(seed):
    rng = random.Random(seed)
    design = random_format_3(rng, sponge=seed % 3 > 0)
    assert qghw.loads(design.to_toml()) == design
    rate = design.sponge.rate if design.sponge else 1
    lengths = design.inputs | dict.fromkeys(design.any_inputs, 2 * rate)
    inputs = {name: rng.choices(range(design.order), k=length) for name, length in lengths.items()}
    plain = rng.choices(range(design.order), k=design.lengths.padded(5 * rate))
    cipher = qghw.encrypt(design, plain, inputs=inputs)
    for decrypt in design.directions:
        given, wanted = (cipher, plain) if decrypt else (plain, cipher)
        model = Cipher(design, decrypt=decrypt, inputs=inputs)
        cuts = sorted([0, *rng.choices(range(len(given)), k=4), len(given)])
        pieces = [model.update(given[start:end]) for start, end in itertools.pairwise(cuts)]
        assert [*itertools.chain(*pieces), *model.finish()] == wanted


def test_a_shuffle_takes_the_old_places_that_its_offsets_name():
    assert qghw.encrypt(block_cipher(6, [Shuffle([3, 0])], order=8), range(6)) == [3, 0, 5, 2, 1, 4]
    # 10 01 00 11, each bit taking the next.
    assert qghw.encrypt(block_cipher(4, [Shuffle([1], bits=True)]), [2, 1, 0, 3]) == [0, 2, 1, 3]


def test_nested_rounds_count_on_and_a_pass_can_run_backwards():
    nested = [Repeat(3, [Stage("g(y1, x1)", leaders="s", rounds=2, backwards=True)])]
    state = [0, 1, 2, 2]
    for leader in [3, 1, 2, 0, 1, 1]:
        state = list(itertools.accumulate(state[::-1], lambda y, x: LATIN4[y][x], initial=leader))[:0:-1]
    assert qghw.encrypt(block_cipher(4, nested), [0, 1, 2, 2]) == state


def test_a_permutation_from_passes_takes_powers():
    once = block_cipher(2, [Stage("g(y1, x1)", leaders=[1]), Shuffle([1])])
    scheduled = dataclasses.replace(once, schedules={"k": [3, -1]}, stages=[Stage("P^k(x1..x2)")])
    thrice = qghw.encrypt(once, qghw.encrypt(once, qghw.encrypt(once, [1, 2])))
    assert qghw.encrypt(scheduled, [1, 2, 3, 0]) == thrice + qghw.decrypt(once, [3, 0])


def resized(name, sizes):
    """The built-in file, with nothing but numbers changed."""
    written = builtin_texts()[name]
    for old, new in sizes.items():
        written = written.replace(old, new)
    return qghw.loads(written)


def counting(count):
    """The bytes 0, 1, 2, ... as symbols."""
    return [byte >> shift & 3 for byte in range(count) for shift in (6, 4, 2, 0)]


def in_hex(symbols):
    return f"{int(''.join(map(str, symbols)), 4):0{len(symbols) // 2}X}"


def test_other_sizes_give_other_published_parameter_sets():
    """The answers are quoted from the designers' submission: see `tests/known`."""
    gage = resized("gage", {"size = 116": "size = 288", "rate = 4": "rate = 32"})
    digest = "A4372AB0AF4EB00FAA6770D60A2A13019D805DECA7A35F5B8595BDB7D8765640"
    assert in_hex(qghw.encrypt(gage, counting(9))) == digest

    sizes = {"size = 116": "size = 256", "rate = 4": "rate = 32", "input = 64": "input = 128"}
    ingage = resized("ingage", sizes | {"at = 3 ": "at = 31 ", "at = 115": "at = 255", "at = 4 ": "at = 32 "})
    inputs = {"key": counting(32), "nonce": counting(12), "ad": counting(9)}
    assert in_hex(qghw.encrypt(ingage, counting(2), inputs=inputs)) == "528A7AEACBF327AFE37CFD69AFC217E0C25E"


def test_no_damage_to_a_sealed_message_or_its_data_gives_plaintext():
    design, inputs = load("ingage"), KEYS | {"ad": [1, 2, 3]}
    cipher = qghw.encrypt(design, [0, 1, 2, 3, 0], inputs=inputs)
    flipped = [[*cipher[:place], cipher[place] ^ 1, *cipher[place + 1 :]] for place in (0, 4, 5, 40, 68)]
    cases = [*((bad, inputs) for bad in (*flipped, cipher[1:], [0, *cipher])), (cipher, KEYS)]
    for bad, given in [*cases, (cipher, KEYS | {"ad": [1, 2, 3, 0]})]:
        model = Cipher(design, decrypt=True, inputs=given)
        assert model.update(bad) == []
        with pytest.raises(CheckError, match="the tag is wrong"):
            model.finish()


def test_many_nonces_give_many_ciphertexts_and_tags():
    nonces = [[0, 0, a, b] for a in range(16) for b in range(16)]
    design = load("sealed")
    sealed = [qghw.encrypt(design, [0] * 8, inputs={"key": [5] * 8, "nonce": nonce}) for nonce in nonces]
    assert len({tuple(each[:8]) for each in sealed}) == len({tuple(each[8:]) for each in sealed}) == 256


def test_damms_digit_finds_every_single_error_and_adjacent_transposition():
    design = load("damm")
    digit = {number: qghw.encrypt(design, number)[-1] for number in itertools.product(range(10), repeat=3)}
    for a, b, c in digit:
        assert len({digit[a, other, c] for other in range(10)}) == 10
        assert a == b or digit[a, b, c] != digit[b, a, c]


PASS = '{ term = "g(y1, x1)", leaders = [0] }'
ZERO = "[op.z]\ntable = [[0, 0, 0, 0], [1, 1, 1, 1], [2, 2, 2, 2], [3, 3, 3, 3]]"
COPY = '{ copy = "message" }'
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
    (text('[[stage]]\nterm = "x1"\nbackwards = true'), "backwards"),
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
    (text('[[stage]]\nterm = "x1..x2"', format=1), "format = 3"),
]


@pytest.mark.parametrize(("written", "complaint"), BAD, ids=[complaint[:30] for _, complaint in BAD])
def test_a_bad_design_is_refused_with_its_cause(written, complaint):
    with pytest.raises(InputError, match=complaint):
        qghw.loads(written)


def test_a_bad_message_is_refused_with_its_cause():
    with pytest.raises(InputError, match=r"63 symbol.*shorter than its tag of 64"):
        qghw.decrypt("ingage", [0] * 63, inputs=KEYS)
    with pytest.raises(InputError, match="gage is a hash"):
        qghw.decrypt("gage", [0] * 128)
    with pytest.raises(InputError, match="with no pad it must be whole blocks of 2"):
        qghw.encrypt(qghw.loads(with_steps(COPY)), [1, 2, 3])


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("damm", {"weak_quasigroup", "short_tag", "small_capacity", "no_key"}),
        ("gage", set()),
        slow("sealed", {"weak_quasigroup", "short_tag", "small_capacity", "nonce_reuse"}),
        slow("ingage", {"nonce_reuse"}),
        slow("both_ways", {"avalanche", "nonce_reuse"}),
    ],
)
def test_the_verdicts(name, kinds):
    facts = json.loads(json.dumps(qghw.analyze(name)))
    assert {warning["kind"] for warning in facts["warnings"]} - {"short_period"} == kinds
    assert "no evidence of security" in qghw.analysis.format_analysis(facts)


def test_the_avalanche_is_given_round_by_round():
    """Each of these rounds carries a change one place on, so after r of them at most r + 1 symbols differ."""
    facts = qghw.analyze(block_cipher(32, [Repeat(6, [Stage("g(p1, x1)", previous=[0])])]))
    found = facts["permutations"]["P"]["avalanche"]
    assert found["mean"][0] == pytest.approx((2 * 31 + 1) / 32**2, abs=0.001)
    assert all(mean <= (number + 1) / 32 for number, mean in enumerate(found["mean"], 1))
    assert found["least"] == [0.031] * 6 and found["spread_after"] is None
    assert "diffusion" in {warning["kind"] for warning in facts["warnings"]}
