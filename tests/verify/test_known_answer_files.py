"""`check --kat`."""

import re

import numpy as np
import pytest
from support import ROOT, load, plant, slow

import qghw
from qghw import Decryptor, Encryptor, InputError, MismatchError
from qghw.hw import engine, sponge
from qghw.support.packing import pack_slots
from qghw.vectors.kat import read_known_answers
from qghw.verify import known

KNOWN, CASES = ROOT / "tests" / "known", ROOT / "tests" / "cases"
GCC, ICARUS = pytest.mark.needs("gcc"), pytest.mark.needs("iverilog")
SEPARATE = (CASES / "separate_tag.kat").read_text()


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "kat").write_text(text)
        return tmp_path / "kat"

    return save


def records(name, messages, inputs=None, spoiled=()):
    """A file of a design's own answers. Those whose numbers are in `spoiled` are damaged at the end, and marked."""
    design, text = load(name), ""

    def in_hex(symbols):
        slot = Encryptor(design).compiled.layout.input.slot
        return pack_slots(np.array(symbols, np.int64), slot, high=design.first == "high").tobytes().hex()

    for number, plain in enumerate(messages):
        cipher = qghw.encrypt(design, plain, inputs=inputs)
        if number in spoiled:
            cipher[-1] = (cipher[-1] + 1) % design.order
        fields = {
            "Count": number,
            **{key: in_hex(value) for key, value in (inputs or {}).items()},
            "CT": in_hex(cipher),
        }
        text += "".join(f"{key} = {value}\n" for key, value in fields.items())
        text += "FAIL\n" if number in spoiled else f"PT = {in_hex(plain)}\n"
    return text


@pytest.mark.parametrize(
    ("name", "sim"),
    [
        *(pytest.param(name, "c", marks=GCC) for name in ("gage", "ingage")),
        pytest.param("ingage", "verilator", marks=[pytest.mark.needs("g++", "make", "verilator"), pytest.mark.slow]),
    ],
)
def test_the_official_answers(name, sim, cli):
    assert cli("check", name, "--kat", KNOWN / f"{name}.txt", "--sim", sim)[0] == 0


@pytest.mark.parametrize(
    "sim", [pytest.param("c", marks=GCC), pytest.param("icarus", marks=[ICARUS, pytest.mark.slow])]
)
@pytest.mark.parametrize("name", ["separate_tag.kat", "no_count.kat", "sections.rsp"])
def test_files_from_other_tools(name, sim, cli):
    status, out, _ = cli("check", "ingage", "--kat", CASES / name, "--sim", sim)
    assert status == 0 and "all 3 known answers" in out
    assert ("refuses the 1 marked FAIL" in out) == (name == "sections.rsp")


def without_counts(text):
    return re.sub(r"Count.*\n", "", text)


REWRITINGS = {
    "upper case": str.upper,
    "the tag in CT": lambda text: text.replace("\nTag = ", ""),
    "other names": lambda text: text.replace("Nonce", "iv").replace("AD", "Adata").replace("PT", "Plaintext"),
    "colons and 0x": lambda text: re.sub(r"(?<!Count) = ", ": 0x", text),
    "spaced bytes": lambda text: text.replace("0f", "0f "),
    "comments": lambda text: text.replace("\nPT", "  # a remark\n// another\nPT"),
    "double spacing": lambda text: text.replace("\n", "\n\n"),
    "no Count": without_counts,
    "no Count and no gaps": lambda text: without_counts(text).replace("\n\n", "\n"),
    "no Count and double spacing": lambda text: without_counts(text).replace("\n", "\n\n"),
    "no Count and an empty field left out": lambda text: without_counts(text).replace("AD = \n", ""),
    "verdicts": lambda text: text.replace("Tag", "Result = Pass\nTag"),
}


@pytest.mark.parametrize("form", REWRITINGS)
def test_each_form_gives_the_same_answers(form, saved):
    def read(text):
        answers, skipped = read_known_answers(saved(text), load("ingage"))
        assert len(answers) == 3 and not skipped
        return [list(map(list, (each.plain, each.cipher, *each.inputs.values()))) for each in answers]

    assert read(REWRITINGS[form](SEPARATE)) == read(SEPARATE)


def test_any_input_goes_by_its_own_name_or_a_usual_one(saved):
    inputs = {"key": [1, 2] * 20, "iv": [3] * 32}
    text = records("edon80", [[0] * 4], inputs)
    for name in ("iv", "IV", "Nonce"):
        (answer,), _ = read_known_answers(saved(text.replace("iv", name)), load("edon80"))
        assert {name: list(symbols) for name, symbols in answer.inputs.items()} == inputs


def test_a_length_of_0_is_the_empty_message(saved):
    text = re.sub(r"Msg = *\n", "Len = 0\nMsg = 00\n", (KNOWN / "gage.txt").read_text())
    assert [len(each.plain) for each in read_known_answers(saved(text), load("gage")).answers[:2]] == [0, 4]


@GCC
def test_a_section_for_other_sizes_is_skipped_and_counted(saved):
    other = "\n[Keylen = 256]\n" + SEPARATE.replace("Key = ", "Key = " + "00" * 16)
    result = str(qghw.check("ingage", kat=saved(SEPARATE + other), sim="c"))
    assert "3 of the 6 known answers" in result and "3 skipped: its section is for another size of Key" in result
    with pytest.raises(InputError, match="none of its answers is for ingage"):
        qghw.check("ingage", kat=saved(other))


def test_what_the_ports_cannot_carry_is_skipped_and_counted(saved):
    text = records("table16", [[1, 2], [], [3, 4]])
    result = qghw.check("table16", kat=saved(text))
    assert result.known_answers == 2 and "2 of the 3 known answers" in str(result) and "all" not in str(result)
    assert "1 skipped in amaranth, and held to the model alone: its message is empty" in str(result)


def test_a_wrong_answer_is_named(cli, saved):
    status, _, err = cli("check", "ingage", "--kat", saved(SEPARATE.replace("379cff", "379cfe")))
    assert status == 1 and "Count = 2 (line 9): symbol 68 of the result is 2 in the file, and 3 in the model" in err


def test_an_answer_that_is_wrongly_marked_fail_exits_1(cli, saved):
    status, _, err = cli("check", "ingage", "--kat", saved(SEPARATE.replace("PT = 41\n", "FAIL\n")))
    assert status == 1 and "Count = 2 (line 9): it is marked FAIL, and the model decrypts it" in err


@pytest.mark.parametrize("sim", ["amaranth", pytest.param("c", marks=GCC)])
def test_a_failed_check_is_a_refusal_too(sim, saved):
    text = records("cryptcode_checked", [[1, 2, 3, 0] * 4] * 2, spoiled=[1])
    assert qghw.check("cryptcode_checked", kat=saved(text), sim=sim).coverage.refused == 1


def test_a_decryptor_that_takes_a_forgery_fails(saved, monkeypatch):
    kat = saved(records("damm", [[5, 7]] * 2, spoiled=[1]))
    assert qghw.check("damm", kat=kat).coverage.refused == 1
    plant(monkeypatch, sponge.Sponge._mismatch, "any_of(differs)", "Const(0)")
    with pytest.raises(MismatchError, match=r"Count = 1 \(line 4\).*expected tuser 1"):
        qghw.check(Decryptor("damm"), kat=kat)


@pytest.mark.parametrize("sim", [slow("amaranth"), pytest.param("icarus", marks=ICARUS)])
def test_the_answers_are_held_against_the_core_too(sim, monkeypatch):
    monkeypatch.setattr(engine, "rewired", lambda bits, wiring: bits)
    with pytest.raises(MismatchError, match=r"ingage_enc in \w+: Count = 1 \(line 1\)"):
        qghw.check("ingage", kat=CASES / "separate_tag.kat", sim=sim)


@GCC
def test_beside_the_c_the_model_takes_a_seeded_sample_and_the_c_takes_all(saved, monkeypatch):
    text, seen = records("table16", [[number % 16, number // 16] for number in range(200)]), []
    monkeypatch.setattr(known, "_through_model", lambda design, answer: seen.append(answer.place))

    def sample(seed):
        seen.clear()
        result = qghw.check("table16", kat=saved(text), sim="c", seed=seed)
        assert result.messages == 400 and "all 200" in str(result) and "a sample of 32" in str(result)
        return list(seen)

    assert len(sample(1)) == 32 and sample(1) == sample(1) != sample(2)
    with pytest.raises(MismatchError, match=r"Count = 199 .* in the C"):
        qghw.check("table16", kat=saved(text[:-3] + "00\n"), sim="c", seed=1)


@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [
        ("Msg = 00\n", "Msg = 0\n", "line 9: Msg has 1 hex digits"),
        ("Msg = 00\n", "Msg = 0g\n", "line 9: Msg has no hex digit as its character 2"),
        ("Msg = 00\n", "", r"Count = 2 \(line 8\): Msg is missing"),
        ("Msg = 00\n", "Msg 00\n", "line 9: expected NAME = VALUE"),
        ("Msg = 00\n", "Mgs = 00\n", "line 9: unknown field 'Mgs'; did you mean 'Msg'"),
        ("Msg = 00\n", "Msg = 00\nMsg = 00\n", "Msg stands twice"),
        ("Msg = 00\n", "Msg = 00\nKey = 00\n", "gage has no input key"),
        ("Msg = 00\n", "Len = 16\nMsg = 00\n", "line 9: Len is 16 bits, and the message has 8"),
        ("Msg = 00\n", "Result = maybe\nMsg = 00\n", "line 9: Result must be Pass or Fail"),
        ("Msg = 00\n", "PT = 00\n", "gage is a hash"),
        ("MD = 95", "MD = ", "line 10: MD: it has 31 byte"),
        ("Count = 1\n", "", "before the first Count"),
        ("\n", "\n#", "no known answer in it"),
    ],
)
def test_a_malformed_file_of_answers(right, wrong, complaint, saved):
    with pytest.raises(InputError, match=complaint):
        qghw.check("gage", kat=saved((KNOWN / "gage.txt").read_text().replace(right, wrong)))
