"""An authenticated link between two DMA engines, driven by an outside client, cocotbext-axi, in Icarus.

Run it with: python sim/link.py [FOLDER]      It needs the extra `cocotb`, and a C compiler.

The encryptor's output is wired to the decryptor's input, and on the way a bit is flipped now and then. What goes over
the wire must be what `qghw encrypt --raw` and the emitted C give. Each packet must arrive whole, or not at all.
"""

import ctypes
import itertools
import random
import subprocess
import sys
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner
from cocotbext import axi

import qghw

OPTIONS: dict[str, Any] = {"bus": 32, "head": "nonce,ad=8", "hold": 256}
NONCE_BYTES, HEAD_BYTES, TAG_BYTES = 12, 20, 16
KEY = bytes(range(16))
#: The bytes of each message, and the packets that are damaged on the way.
LENGTHS, DAMAGED = (0, 1, 2, 3, 4, 5, 6, 7, 20, 9), (1, 4, 5, 8)


def symbols(data: bytes) -> list[int]:
    """InGAGE has four symbols to a byte, the first highest."""
    return [byte >> shift & 3 for byte in data for shift in (6, 4, 2, 0)]


def by_the_command(head: bytes, message: bytes) -> bytes:
    inputs = {"key": KEY, "nonce": head[:NONCE_BYTES], "ad": head[NONCE_BYTES:]}
    given = [f"--with={name}=0x{value.hex()}" for name, value in inputs.items()]
    return _qghw("encrypt", "ingage", "--raw", "-", "-o", "-", *given, stdin=message)


def by_the_c(head: bytes, message: bytes) -> bytes:
    library, state = ctypes.CDLL("./ingage.so"), ctypes.create_string_buffer(4096)
    key, nonce, ad, plain = (bytes(symbols(each)) for each in (KEY, head[:NONCE_BYTES], head[NONCE_BYTES:], message))
    cipher, tag = ctypes.create_string_buffer(len(plain)), ctypes.create_string_buffer(4 * TAG_BYTES)
    library.ingage_enc_init(state, key, nonce, ad, ctypes.c_size_t(len(ad)))
    assert library.ingage_enc_update(state, plain, ctypes.c_size_t(len(plain)), cipher) == 0
    assert library.ingage_enc_final(state, tag) == 0
    return cipher.raw + tag.raw


def _qghw(*arguments: str, stdin: bytes = b"") -> bytes:
    return subprocess.run(
        [sys.executable, "-m", "qghw", *arguments], input=stdin, capture_output=True, check=True
    ).stdout


async def load_key(host: Any, core: str) -> None:
    writes = _qghw("key", "ingage", "--core", f"{core}.json", "--with", f"key=0x{KEY.hex()}")
    for line in writes.decode().splitlines():
        address, value = (int(word, 16) for word in line.split())
        assert (await host.write(address, value.to_bytes(4, "little"))).resp == axi.AxiResp.OKAY


async def damage(dut: Any, rng: random.Random) -> None:
    """Flips one bit of each packet in DAMAGED, anywhere in it."""
    for number, length in enumerate(LENGTHS):
        size = HEAD_BYTES + length + TAG_BYTES
        noise = 1 << rng.randrange(8 * size) if number in DAMAGED else 0
        for beat in range(-(-size // 4)):
            dut.noise.value = noise >> 32 * beat & 0xFFFFFFFF
            await RisingEdge(dut.aclk)
            while not (dut.sealed_tvalid.value and dut.sealed_tready.value):
                await RisingEdge(dut.aclk)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def packets_arrive_whole_or_not_at_all(dut: Any) -> None:
    rng, clocking = random.Random(0), (dut.aclk, dut.aresetn, False)
    dut.aresetn.value = 0
    Clock(dut.aclk, 10, "ns").start()
    source = axi.AxiStreamSource(axi.AxiStreamBus.from_prefix(dut, "s_axis"), *clocking)
    wire = axi.AxiStreamMonitor(axi.AxiStreamBus.from_prefix(dut, "sealed"), *clocking)
    sink = axi.AxiStreamSink(axi.AxiStreamBus.from_prefix(dut, "m_axis"), *clocking)
    hosts = {
        end: axi.AxiLiteMaster(axi.AxiLiteBus.from_prefix(dut, f"{end}_axil"), *clocking) for end in ("enc", "dec")
    }
    for port in (source, sink):
        port.set_pause_generator(rng.random() < 0.3 for _ in itertools.count())
    await ClockCycles(dut.aclk, 3)
    dut.aresetn.value = 1
    cocotb.start_soon(damage(dut, rng))

    # The packets may be queued first: the cores take none until they have their key.
    packets = [rng.randbytes(HEAD_BYTES + length) for length in LENGTHS]
    for packet in packets:
        await source.send(packet)
    for end, host in hosts.items():
        await load_key(host, f"ingage_{end}")

    for number, packet in enumerate(packets):
        head, message = packet[:HEAD_BYTES], packet[HEAD_BYTES:]
        sealed = bytes((await wire.recv()).tdata)
        assert sealed == head + by_the_command(head, message)
        assert bytes(symbols(sealed[HEAD_BYTES:])) == by_the_c(head, message)
        arrived = await sink.recv(compact=False)
        kept = bytes(itertools.compress(arrived.tdata, arrived.tkeep))
        assert (kept, any(arrived.tuser)) == ((b"", True) if number in DAMAGED else (packet, False))
    assert sink.empty()


def main() -> int:
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build/link").absolute()
    qghw.emit("ingage", folder, c=True, **OPTIONS)
    subprocess.run(["cc", "-shared", "-fPIC", "-o", "ingage.so", "ingage.c"], cwd=folder, check=True)
    sources = [Path(__file__).absolute().with_suffix(".v"), folder / "ingage_enc.v", folder / "ingage_dec.v"]
    runner = get_runner("icarus")
    runner.build(sources=sources, hdl_toplevel="link", build_dir=folder, timescale=("1ns", "1ps"), always=True)
    tests, failures = get_results(runner.test(test_module=Path(__file__).stem, hdl_toplevel="link", build_dir=folder))
    return int(failures > 0 or tests == 0)


if __name__ == "__main__":
    sys.exit(main())
