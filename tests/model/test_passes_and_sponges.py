"""Permutations from passes, and sponges, in the golden model."""

import dataclasses
import itertools
import pickle
import random

import pytest
from random_passes import random_format_3
from small_designs import COPY, block_cipher, with_steps
from support import ITERATED, LATIN4, answers, load

import qghw
from qghw import CheckError, Cipher, InputError, Repeat, Shuffle, Stage
from qghw.design.reader import builtin_texts

KEYS = {"key": [1] * 64, "nonce": [2] * 48}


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


def test_a_bad_message_is_refused_with_its_cause():
    with pytest.raises(InputError, match=r"63 symbol.*shorter than its tag of 64"):
        qghw.decrypt("ingage", [0] * 63, inputs=KEYS)
    with pytest.raises(InputError, match="gage is a hash"):
        qghw.decrypt("gage", [0] * 128)
    with pytest.raises(InputError, match="with no pad it must be whole blocks of 2"):
        qghw.encrypt(qghw.loads(with_steps(COPY)), [1, 2, 3])
