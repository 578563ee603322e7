"""The emitted Verilog driven by an outside client, cocotbext-axi, in Icarus. It needs the extra `cocotb`.

Run it with: python sim/cocotb_bench.py [FOLDER]

It builds a loadable four-lane encryptor for one key, sends messages under stalls, loads a second key over
AXI4-Lite, and sends more. A symbol is a byte here, so tkeep marks the end of any message.
"""

import itertools
import json
import random
import sys
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp, AxiStreamBus, AxiStreamSink, AxiStreamSource

import qghw

EMITTED, LOADED = (qghw.new(1, 256, seed=seed, name="cipher") for seed in (1, 2))
OPTIONS: dict[str, Any] = {"lanes": 4, "load": "all"}


async def exchange(source: Any, sink: Any, design: qghw.Design, rng: random.Random) -> None:
    messages = [rng.randbytes(length) for length in (*range(1, 10), 100)]
    for message in messages:
        await source.send(message)
    for message in messages:
        frame = await sink.recv()
        assert list(frame.tdata) == qghw.encrypt(design, message)
        assert not frame.tuser


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def messages_under_two_keys(dut: Any) -> None:
    rng, clocking = random.Random(0), (dut.aclk, dut.aresetn, False)
    dut.aresetn.value = 0
    Clock(dut.aclk, 10, "ns").start()
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), *clocking)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), *clocking)
    host = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), *clocking)
    for port in (source, sink, host.write_if.aw_channel, host.write_if.w_channel, host.write_if.b_channel):
        port.set_pause_generator(rng.random() < 0.3 for _ in itertools.count())
    await ClockCycles(dut.aclk, 3)
    dut.aresetn.value = 1

    await exchange(source, sink, EMITTED, rng)
    key = json.loads(Path("cipher_enc.json").read_text())["key"]
    assert await host.read_dword(key["identity"]["address"]) == key["identity"]["value"]
    for address, value in qghw.Encryptor(EMITTED, **OPTIONS).key_writes(LOADED):
        assert (await host.write(address, value.to_bytes(4, "little"))).resp == AxiResp.OKAY
    assert (await host.write(0xFFFC, bytes(4))).resp == AxiResp.SLVERR
    secret = await host.read(key["registers"][0]["address"], 4)
    assert (secret.resp, secret.data) == (AxiResp.SLVERR, bytes(4))
    await exchange(source, sink, LOADED, rng)
    assert sink.empty()


def main() -> int:
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/cocotb").absolute()
    qghw.emit(EMITTED, folder, **OPTIONS)
    runner, top = get_runner("icarus"), "cipher_enc"
    runner.build(
        sources=[folder / f"{top}.v"], hdl_toplevel=top, build_dir=folder, timescale=("1ns", "1ps"), always=True
    )
    tests, failures = get_results(runner.test(test_module=Path(__file__).stem, hdl_toplevel=top, build_dir=folder))
    return int(failures > 0 or tests == 0)


if __name__ == "__main__":
    sys.exit(main())
