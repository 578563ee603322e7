"""Format 4: parts of strings and passes that add round keys; and the warning of symbols that nothing reads."""

import random
import warnings

import pytest
from random_passes import random_serial
from small_designs import block_cipher, format_3_text
from support import BUILT_IN, LATIN4, load

import qghw
from qghw import Design, InputError, PartOf, Passes, Repeat, RoundKey, Stage


def with_part(keys, whole="symbols = [0, 1, 2, 3, 3, 2, 1]", format=4):
    stage = '[[stage]]\nterm = "g(y1, x1)"\nleaders = "part"'
    return format_3_text(f'[string.s]\n{whole}\n[string.part]\nof = "s"\n{keys}\n{stage}', format)


def with_passes(through, more="", format=4, size=4):
    permutation = f"[permutation.P]\nsize = {size}\nthrough = [{through}]"
    return format_3_text(f'{more}\n{permutation}\n[[stage]]\nterm = "P(x1..x{size})"', format)


@pytest.mark.parametrize(
    ("keys", "symbols"),
    [
        ({"skip": 0}, [0, 1, 2, 3, 3, 2, 1]),
        ({"skip": 6}, [1]),
        ({"every": 3}, [0, 3, 1]),
        ({"count": 2}, [0, 1]),
        ({"skip": 1, "every": 2, "count": 3}, [1, 3, 2]),
    ],
    ids=str,
)
def test_a_part_has_these_symbols(keys, symbols):
    size = len(symbols) + 1
    design = Design(
        name="t",
        order=4,
        ops={"xor": qghw.algebra.Linear([1, 1], group=[2, 2])},
        strings={"part": PartOf([0, 1, 2, 3, 3, 2, 1], **keys)},
        permutations={"P": Passes(size, [RoundKey("part", "xor")])},
        stages=[Stage(f"P(x1..x{size})")],
    )
    # A round key goes round and round, so the last place shows where the part ends.
    assert qghw.encrypt(design, [0] * size) == [*symbols, symbols[0]]
    assert design.to_toml().startswith("format = 4") and qghw.loads(design.to_toml()) == design


def test_each_round_adds_the_next_symbols_and_a_pass_outside_the_rounds_the_first():
    key, plain = [3, 1, 2, 0, 1, 1], [0, 1, 2, 3]
    design, state = block_cipher(4, [Repeat(2, [Repeat(2, [RoundKey("s", "g")])]), RoundKey("s", "g")]), plain
    for r in (0, 1, 2, 3, 0):
        state = [LATIN4[symbol][key[(4 * r + place) % 6]] for place, symbol in enumerate(state)]
    assert qghw.encrypt(design, plain) == state and qghw.decrypt(design, state) == plain


def test_an_op_need_be_latin_only_in_its_first_argument():
    design = qghw.loads(with_passes('{ add = [1, 2], op = "h" }', f"[op.h]\ntable = {[[x] * 4 for x in (1, 2, 3, 0)]}"))
    assert qghw.decrypt(design, [1, 2, 3, 0]) == [0, 1, 2, 3]


SPONGE = '[sponge]\nsize = 2\nrate = 2\nop = "g"\nsteps = [{ absorb = "s" }, { copy = "message" }]'
BAD = [
    (with_part("skip = 7"), "string.part: the part is empty: s has 7 symbol.s., and skip is 7"),
    (with_part("skip = 1\nevery = 2\ncount = 4"), "string.part: the part runs past the end.* at most 3, not 4"),
    (with_part("count = 0"), "string.part: count must be"),
    (with_part("every = 0"), "string.part: every must be"),
    (with_part("skip = -1"), "string.part: skip must be"),
    (with_part("skip = 1\nreverse = true"), "the key 'skip' does not go with 'reverse'"),
    (with_part('every = 2\nthrough = [{ term = "x1" }]'), "the key 'every' does not go with 'through'"),
    (with_part("skip = 1", format=3), "the key 'skip' in string.part needs format = 4, and this file says format = 3"),
    (
        format_3_text(f'[string.s]\ninput = "any"\n[string.part]\nof = "s"\ncount = 1\n{SPONGE}', 4),
        "string.part: the input s has any length",
    ),
    (
        with_passes('{ rounds = 2, through = [{ add = [1], op = "g" }] }', format=3),
        "a pass with the key 'add' in permutation.P needs format = 4",
    ),
    (
        with_passes('{ add = [1], op = "h" }', f"[op.h]\ntable = {[[0, 1, 2, 3]] * 4}"),
        "permutation.P: pass 1: a round key must be undone, so h must be Latin in argument 1",
    ),
    (with_passes('{ add = [1], op = "h" }', "[op.h]\ncoefficients = [1, 1, 1]"), "op must take 2 arguments"),
    (
        with_passes('{ add = [1], op = "h" }', "[op.h]\ncoefficients = [1, 1]\ngroup = [16]"),
        "h takes 2 and has order 16",
    ),
    (with_passes('{ add = [1], op = "gg" }'), "unknown operation 'gg'; did you mean 'g'"),
    (with_passes('{ add = "keys", op = "g" }'), "pass 1: unknown string 'keys'"),
    (with_passes('{ add = [4], op = "g" }'), "pass 1: symbol 1 must be"),
    (with_passes("{ add = [1] }"), "pass 1: the key 'op' is missing"),
    (with_passes('{ add = [], op = "g" }'), "add must be a list of one or more symbols"),
]


@pytest.mark.parametrize(("text", "words"), BAD, ids=[words for _, words in BAD])
def test_bad_input_is_refused_with_its_place_and_cause(text, words):
    with pytest.raises(InputError, match=words):
        qghw.loads(text)


KEY = "[string.key]\ninput = 8\n"
MIXED = KEY + '[string.mixed]\nof = "key"\nthrough = [{ term = "g(y1, x1)", leaders = [0] }]\n'


@pytest.mark.parametrize(
    ("through", "more", "unread"),
    [
        ('{ term = "g(y1, x1)", leaders = "key", rounds = 3 }', KEY, "5 of this input's 8 symbols.*: 3 to 7,"),
        ('{ term = "g(y2, x1)", leaders = "key", rounds = 4 }', KEY, "4 of this input's 8 symbols.*: 0, 2, 4, 6,"),
        ('{ term = "g(y1, x1)", leaders = "mixed", rounds = 6 }', MIXED, "2 of this input's 8 symbols.*: 6 to 7,"),
        ('{ add = "key", op = "g" }', KEY, "4 of this input's 8 symbols.*: 4 to 7,"),
        ('{ add = [1], op = "g" }', KEY, "this input"),
    ],
    ids=["few rounds", "a y that is not named", "the end of a string", "one round key", "all"],
)
def test_loading_warns_of_unread_symbols(through, more, unread):
    with pytest.warns(UserWarning, match=f"string.key: nothing reads {unread}"):
        qghw.loads(with_passes(through, more))


def test_the_command_line_prints_that_warning(cli, tmp_path):
    (tmp_path / "short.toml").write_text(with_passes('{ add = "key", op = "g" }', KEY))
    status, _, said = cli("encrypt", "short.toml", "--symbols", "0 1 2 3", "--with", "key=0x1234")
    assert status == 0 and said.count("nothing reads 4 of this input's 8 symbols") == 1


def test_no_design_of_qghws_own_has_unread_symbols():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The leaders hold only")
        warnings.filterwarnings("error", ".*nothing reads")
        designs = [*map(load, BUILT_IN), qghw.loads(qghw.new(1, 16, seed=1, rounds=3, nonce=40, screen=True).to_toml())]
    assert sum(bool(design.inputs) for design in designs) >= 9


@pytest.mark.parametrize("seed", range(8))
def test_a_symbol_that_is_said_to_be_unread_changes_nothing(seed):
    rng = random.Random(seed)
    design = random_serial(rng, sponge=False, orders=(16,))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert qghw.loads(design.to_toml()) == design
    said = {str(each.message).partition(":")[0].removeprefix("string.") for each in caught}
    inputs = {name: [rng.randrange(16) for _ in range(length)] for name, length in design.inputs.items()}
    message = [rng.randrange(16) for _ in range(8 * design.block)]

    def matters(name, place):
        others = ({**inputs, name: [*inputs[name][:place], s, *inputs[name][place + 1 :]]} for s in range(16))
        return len({tuple(qghw.encrypt(design, message, inputs=each)) for each in others}) > 1

    assert said == {
        name for name, length in design.inputs.items() if not all(matters(name, at) for at in range(length))
    }
