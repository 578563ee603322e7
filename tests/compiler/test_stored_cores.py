"""Cores that are already in bitstreams: their JSON and Verilog are as their releases wrote them."""

import functools
import gzip
import hashlib
import json
import random

import numpy as np
import pytest
from support import ROOT, slow_but

import qghw
from qghw.compiler.keys.loading import FieldCore, key_writes
from qghw.design.keys import rekeyed
from qghw.vectors.beats import stimulus
from qghw.vectors.messages import Messages
from qghw.verify import verilog_sim
from qghw.verify.judge import judge_messages

STORED = ROOT / "tests" / "stored" / "cores"


@functools.cache
def records(name):
    """Each has a core's JSON, a design of its shape, and a digest of the writes that its release gave for that."""
    return list(map(json.loads, gzip.decompress((STORED / f"{name}.jsonl.gz").read_bytes()).splitlines()))


@pytest.mark.parametrize("sixth", slow_but(range(6), 0, 3))
@pytest.mark.parametrize("name", ["writes", "random_map1", "random_map2", "random_map3", "random_map4"])
def test_a_key_is_the_writes_that_it_always_was(name, sixth):
    assert len(records(name)) > 100
    for number, record in list(enumerate(records(name)))[sixth::6]:
        writes = key_writes(qghw.loads(record["design"]), FieldCore.read(record["core"]))
        assert hashlib.sha256(repr(writes).encode()).hexdigest() == record["sha256"], number


@pytest.mark.needs("iverilog")
@pytest.mark.parametrize("module", sorted(path.stem for path in STORED.glob("*.json")))
def test_a_fresh_key_loads_into_a_stored_core(module, cli, tmp_path):
    name, _, end = module.partition("_")
    parts = json.loads((STORED / f"{module}.json").read_text())["options"]["load"]
    key = rekeyed(qghw.load(name), tuple(parts), random.Random(4))
    (tmp_path / "key.toml").write_text(key.to_toml())
    status, listing, _ = cli("key", "key.toml", "--core", STORED / f"{module}.json")
    assert status == 0

    # Today's core lends its ports to the bench. The Verilog that runs is the stored one.
    core = (qghw.Encryptor if end == "enc" else qghw.Decryptor)(qghw.load(name), load=parts).compiled
    rng = np.random.default_rng(0)
    maker = Messages(core, rng)
    messages = [maker.good(6)]
    messages[0].writes = [tuple(int(word, 16) for word in line.split()) for line in listing.splitlines()]
    maker.design = key
    messages += maker.random(2000)
    verilog = gzip.decompress((STORED / f"{module}.v.gz").read_bytes()).decode()
    given = stimulus(core, messages, rng)
    trace = verilog_sim.icarus(core, verilog, tmp_path, unknowns=False).run(given)
    judge_messages(core, trace, given, messages)
    assert trace["m_axis_tlast"].sum() >= len(messages)


def test_a_map_from_the_future_is_refused(refused, tmp_path):
    facts = json.loads((STORED / "table16_enc.json").read_text())
    facts["key"]["map"] = 99
    (tmp_path / "core.json").write_text(json.dumps(facts))
    assert "newer" in refused("key", "table16", "--core", "core.json")
