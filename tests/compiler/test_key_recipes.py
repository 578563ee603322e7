"""`key`: the writes that take a core to another design."""

import dataclasses
import json
import random
import re
import subprocess

import pytest
from support import LATIN4

import qghw
from qghw import Encryptor, InputError, Stage
from qghw.compiler.lowering import powers
from qghw.compiler.options import PARTS
from qghw.design.keys import rekeyed
from qghw.export.metadata import json_text, metadata

OLD = qghw.load("markovski4")
NEW = rekeyed(OLD, PARTS, random.Random(3))


def test_a_change_of_leaders_alone_is_three_writes():
    design = qghw.load("isotope256")
    other = dataclasses.replace(design, stages=[Stage("g(y1, x1)", leaders=[7])])
    writes = Encryptor(design, load="all").key_writes(other, only=["leaders"])
    assert [value for _, value in writes] == [1, design.ops["g"].maps[0][7], 0]


def test_literal_exponents_and_other_names_are_the_same_shape():
    first, second = (
        qghw.algorithms.algorithm_9(f"{g}^{k}(y1, x1)", quasigroups={g: LATIN4}, leaders=[0])
        for g, k in (("g", 2), ("h", -7))
    )
    assert Encryptor(first, load="all").key_writes(second) == Encryptor(second, load="all").key_writes(second)


def test_a_table_core_takes_a_t_quasigroup():
    op = qghw.algebra.Linear([3, 5], 1, group=[16])
    linear, table = (qghw.algorithms.algorithm_1(form, 2) for form in (op, op.table))
    assert Encryptor(qghw.load("table16"), load="all").key_writes(linear) == Encryptor(table, load="all").key_writes(
        table
    )


@pytest.mark.parametrize(
    ("other", "load", "complaint"),
    [
        (qghw.load("table16"), "all", "the order is 16 here and 4 in the core"),
        (qghw.load("rounds16"), "all", "number of stages"),
        (qghw.algorithms.algorithm_2(LATIN4, 0, translation="right"), "all", "stage 1's term"),
        (NEW, "leaders", "tables of markovski4 differ"),
        (NEW, (), "fixed key"),
    ],
)
def test_another_shape_is_refused(other, load, complaint):
    with pytest.raises(InputError, match=complaint):
        Encryptor(OLD, load=load).key_writes(other)


LOADER = """#include <stdio.h>
static unsigned long status = STATUS, reads;
#define QGHW_WRITE(base, address, value) printf("%08x %08x\\n", (unsigned)(address), (unsigned)(value))
#define QGHW_READ(base, address) ((address) ? (reads++, status) : *(base))
#define QGHW_POLLS 50
#include "key.h"
#include "key.h"
int main(void) {
    uint32_t wrong = 1, right = IDENTITY;
    if (markovski4_enc_load(&wrong) != QGHW_OTHER_CORE) return 99;
    return markovski4_enc_load(&right) == QGHW_NOT_DRAINED ? (int)reads : 0;
}
"""


@pytest.mark.needs("gcc")
def test_two_key_headers_of_one_core_are_never_taken_for_one(cli, tmp_path):
    (tmp_path / "new.toml").write_text(NEW.to_toml())
    (tmp_path / "both.c").write_text('#include "a.h"\n#include "b.h"\n')
    cli("emit", "markovski4", "--load", "all", "-o", ".")
    cli("key", "markovski4", "--core", "markovski4_enc.json", "--header", "a.h")
    for naming, complaint in (((), "qghw key --name"), (("--name", "spare"), "")):
        cli("key", "new.toml", "--core", "markovski4_enc.json", "--header", "b.h", *naming)
        done = subprocess.run(["gcc", "-c", "both.c"], capture_output=True, text=True)
        assert bool(done.returncode) == bool(complaint) and complaint in done.stderr


@pytest.mark.needs("gcc")
def test_the_listing_and_the_c_loader_make_the_same_writes(cli, refused, tmp_path):
    (tmp_path / "new.toml").write_text(NEW.to_toml())
    cli("emit", "markovski4", "--load", "leaders,tables", "-o", ".")
    status, listing, _ = cli("key", "new.toml", "--core", "markovski4_enc.json")
    assert status == 0 and cli("key", "new.toml", "--core", "markovski4_enc.json", "--header", "key.h")[0] == 0
    identity = json.loads((tmp_path / "markovski4_enc.json").read_text())["key"]["identity"]["value"]
    (tmp_path / "main.c").write_text(LOADER)
    # A core that never drains is polled so often and no more, and is then released with its old key.
    for state, outcome in ((3, (0, listing)), (1, (50, "00000008 00000001\n00000008 00000000\n"))):
        flags = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", f"-DIDENTITY={identity}u", f"-DSTATUS={state}"]
        subprocess.run(["gcc", *flags, "main.c", "-o", "main"], check=True)
        done = subprocess.run(["./main"], capture_output=True, text=True)
        assert (done.returncode, done.stdout) == outcome
    assert "not valid JSON" in refused("key", "new.toml", "--core", "new.toml")


def test_a_core_takes_its_key_whatever_the_compiler_would_now_build(monkeypatch, cli, tmp_path):
    design = qghw.load("powers16")
    fielded = Encryptor(design, load="all")
    (tmp_path / "core.json").write_text(json_text(metadata(fielded.compiled)))
    key = rekeyed(design, PARTS, random.Random(2))
    (tmp_path / "key.toml").write_text(key.to_toml())
    wanted = "".join(f"{address:08x} {value:08x}\n" for address, value in fielded.key_writes(key))

    monkeypatch.setattr(powers, "_WIDEST_DIGIT", 1)
    assert Encryptor(design, load="all").compiled.identity != fielded.compiled.identity
    assert cli("key", "key.toml", "--core", "core.json")[:2] == (0, wanted)


@pytest.mark.parametrize("part", ["leaders", "schedules"])
def test_the_keys_of_a_check_change_every_number_that_loads(part):
    """Those in terms, in lists that are written in place and in a generator's stages too."""
    through = [Stage("g^2(g(y1, 3), x1)", leaders=[1])]
    design = dataclasses.replace(
        OLD,
        strings={"s": qghw.Joined([[1], "r"]), "r": qghw.Reversed([2])},
        schedules={"z": qghw.Generated([0, 1], through)},
        stages=[Stage("g^z(1, g^-3(2, g(s, x1)))", rounds=2)],
    )
    core = Encryptor(design, load=[part])
    keys = [dict(core.key_writes(rekeyed(design, [part], random.Random(seed)))) for seed in range(8)]
    assert len(core.compiled.host_registers) > 2
    for register in core.compiled.host_registers:
        addresses = range(register.address, register.address + 4 * register.words, 4)
        assert len({tuple(map(key.get, addresses)) for key in keys}) > 1, register.recipe.name


def spoil_verb(key):
    key["registers"][-1]["holds"][0] = "boil"


def spoil_name(key):
    key["registers"][-1]["holds"] = ["table", ["operation", "absent"]]


def spoil_size(key):
    key["registers"][-1]["holds"] = key["registers"][0]["holds"]


def spoil_nesting(key):
    key["registers"][-1]["holds"] = ["shared", 7]


@pytest.mark.parametrize("spoil", [spoil_verb, spoil_name, spoil_size, spoil_nesting])
def test_a_damaged_recipe_is_refused(spoil, refused, tmp_path):
    facts = json.loads(json_text(metadata(Encryptor(qghw.load("isotope256"), load="all").compiled)))
    spoil(facts["key"])
    (tmp_path / "core.json").write_text(json.dumps(facts))
    assert re.search("core.json: .*(damaged|does not fit)", refused("key", "isotope256", "--core", "core.json"))


@pytest.mark.parametrize(("name", "verb"), [("alternate", "visited"), ("z257", "next_history")])
def test_a_huge_count_in_a_recipe_is_refused_before_the_work(name, verb, refused, tmp_path):
    def spoil(item):
        if item[0] == verb:
            item[2] = 10**12
        for inner in item:
            if isinstance(inner, list):
                spoil(inner)

    facts = json.loads(json_text(metadata(Encryptor(qghw.load(name), load="all").compiled)))
    spoil([register["holds"] for register in facts["key"]["registers"]] + facts["key"]["shared"])
    (tmp_path / "core.json").write_text(json.dumps(facts))
    assert re.search("core.json: .*damaged.*not 1000000000000", refused("key", name, "--core", "core.json"))
