"""That many nonces give many ciphertexts, and that the user is told where they cannot."""

import hashlib
import itertools
import json
import random

import pytest
from support import ROOT, load

import qghw
from qghw import InputError
from qghw.model.rounds import Context

SEEDED = json.loads((ROOT / "tests" / "stored" / "seeded_nonce_keys.json").read_text())
#: For each algorithm that has leaders, how many a round has at its usual arity.
LEADERS = {1: 1, 2: 1, 3: 1, 4: 2, 5: 2, 7: 1, 8: 2, 9: 1, 10: 3}


def fresh(algorithm, order, **options):
    return qghw.loads(qghw.new(algorithm, order, seed=1, screen=True, **options).to_toml())


def count_ciphertexts(design, nonces):
    plain = random.Random(0).choices(range(design.order), k=design.lengths.padded(30))
    return len({tuple(qghw.encrypt(design, plain, inputs={"nonce": nonce})) for nonce in nonces})


def leaders(design, nonce):
    strings = Context(design, None, {"nonce": nonce}).strings
    return tuple(strings[pick.string][pick.place] for plan in design.plans for pick in plan.all_picks)


@pytest.mark.parametrize("algorithm", LEADERS)
@pytest.mark.parametrize("spare_rounds", [0, 2])
def test_every_nonce_has_its_own_leaders(algorithm, spare_rounds):
    design = fresh(algorithm, 4, rounds=-(-4 // LEADERS[algorithm]) + spare_rounds, nonce=4)
    assert len({leaders(design, nonce) for nonce in itertools.product(range(4), repeat=4)}) == 256


@pytest.mark.parametrize(("algorithm", "order"), [(1, 4), (1, 2), (2, 5), (4, 4), (7, 4), (8, 4), (10, 4)])
def test_every_nonce_has_its_own_ciphertext(algorithm, order):
    design = fresh(algorithm, order, rounds=-(-4 // LEADERS[algorithm]), nonce=4)
    assert count_ciphertexts(design, itertools.product(range(order), repeat=4)) == order**4


@pytest.mark.parametrize("algorithm", LEADERS)
def test_many_long_nonces_give_as_many_ciphertexts(algorithm):
    design, rng = fresh(algorithm, 16, rounds=8, nonce=8), random.Random(0)
    assert count_ciphertexts(design, [rng.choices(range(16), k=8) for _ in range(100)]) == 100


@pytest.mark.parametrize("algorithm", [1, 7])
@pytest.mark.parametrize("place", range(5))
def test_a_counter_anywhere_in_a_long_nonce_fills_the_leaders(algorithm, place):
    with pytest.warns(UserWarning, match=r"only 3 of the nonce's 7 symbols.* 4\^3 .*--rounds 7 would"):
        design = fresh(algorithm, 4, rounds=3, nonce=7)
    nonces = ([1] * place + list(count) + [2] * (4 - place) for count in itertools.product(range(4), repeat=3))
    assert count_ciphertexts(design, nonces) == 64


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", [1, 4, 7, 9])
def test_the_cores_mix_the_nonce_as_the_model_does(algorithm):
    assert qghw.check(fresh(algorithm, 4, rounds=3, nonce=3), seed=1, symbols=30).symbols


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_unscreened_seed_gives_the_key_that_it_always_gave():
    for case, digest in SEEDED.items():
        algorithm, order, rounds, nonce = map(int, case.split())
        design = qghw.new(algorithm, order, rounds=rounds, nonce=nonce, seed=7)
        assert hashlib.sha256(design.to_toml().encode()).hexdigest()[:16] == digest, case


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        ("--rounds 8 --seed 1", "as few as 16 ciphertexts"),
        ("--rounds 2", "--rounds 8 would hold them all"),
        ("--rounds 8", None),
        ("--rounds 8 --no-screen", None),
        ("--rounds 8 --seed 1 --screen", None),
    ],
)
def test_the_command_warns_on_the_screen_and_in_the_file(flags, warning, cli):
    status, file, said = cli("new", "--algorithm", 1, "--order", 16, "--nonce", 8, *flags.split())
    assert (status, said.count("warning") - said.count("is broken")) == (0, warning is not None)
    assert warning is None or (warning in said and warning in file.replace("\n# ", " "))


def test_no_nonce_without_leaders():
    with pytest.raises(InputError, match="leaders"):
        qghw.new(6, 4, nonce=4)


@pytest.mark.parametrize("form", [[], ["--raw"]])
def test_a_slide_never_uses_one_nonce_for_two_messages(form, cli, refused, tmp_path):
    given = [ROOT / "tests" / "designs" / "slide_nonce.toml", "--with", "nonce=3 1 0 2", *form]
    (tmp_path / "fits").write_bytes(bytes(256))
    (tmp_path / "long").write_bytes(bytes(257))
    assert "all would have the same nonce" in refused("encrypt", *given, "long", "-o", "sealed")
    assert cli("encrypt", *given, "fits", "-o", "sealed")[0] == cli("decrypt", *given, "sealed", "-o", "out")[0] == 0
    assert (tmp_path / "out").read_bytes() == bytes(256)


def test_a_stored_file_that_did_still_opens(tmp_path):
    stored = ROOT / "tests" / "stored" / "slide_nonce.v1.qghw"
    qghw.decrypt_file(load("slide_nonce"), stored, tmp_path / "out", inputs={"nonce": [3, 1, 0, 2]})
    assert (tmp_path / "out").read_bytes() == bytes(range(256)) * 3
