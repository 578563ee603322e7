"""A core in a system: a PicoRV32 loads a new key into it, and decrypts its output with the emitted C.

Run it with: python sim/riscv_system.py [FOLDER]

It needs the extra `riscv`, Icarus Verilog and Debian's gcc-riscv64-unknown-elf. The system and its firmware are in
sim/riscv. With a folder, all that is built stays there.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import pythondata_cpu_picorv32

import qghw

SOURCES = Path(__file__).resolve().with_name("riscv")
PROCESSOR = Path(pythondata_cpu_picorv32.data_location, "picorv32.v")
MESSAGE = b"attack at dawn"
QGHW = [sys.executable, "-m", "qghw"]
COMPILE = ["riscv64-unknown-elf-gcc", "-march=rv32i", "-mabi=ilp32", "-O2", "-ffreestanding", "-nostdlib", "-I."]
#: The start at address 0, and all the rest behind it.
LINK = ["-Wl,--section-start=.start=0,-Ttext=0x100", "-lgcc"]


def build_and_run(folder: Path) -> str:
    def run(*command: object) -> str:
        done = subprocess.run(list(map(str, command)), cwd=folder, stdout=subprocess.PIPE, text=True)
        if done.returncode:
            sys.exit(f"{done.stdout}{command[0]} failed")
        return done.stdout

    # Once, when the product is built: the core and the C.
    run(*QGHW, "emit", "table16", "--name", "link", "--load", "all", "--c", "-o", ".")
    # For each new key: the core's writes and the C's key file. Neither the bitstream nor link.c changes.
    run(*QGHW, "new", "--algorithm", 1, "--order", 16, "--name", "link", "--force", "-o", "new.toml")
    run(*QGHW, "key", "new.toml", "--core", "link_enc.json", "--header", "core_key.h")
    run(*QGHW, "key", "new.toml", "--core", "link_c.json", "--header", "c_key.h")

    run(*COMPILE, f'-DMESSAGE="{MESSAGE.decode()}"', SOURCES / "firmware.c", "link.c", *LINK, "-o", "firmware.elf")
    run("riscv64-unknown-elf-objcopy", "-O", "verilog", "firmware.elf", "firmware.hex")
    run("iverilog", "-s", "system", "-o", "system.vvp", PROCESSOR, SOURCES / "system.v", "link_enc.v")
    return run("vvp", "-n", "system.vvp")


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if sys.argv[1:] else scratch)
        folder.mkdir(parents=True, exist_ok=True)
        console, new_key = build_and_run(folder), qghw.load(folder / "new.toml")
    print(console, end="")

    # A round trip alone would also succeed if both ends had kept the old key.
    cipher = qghw.encrypt(new_key, [half for byte in MESSAGE for half in (byte & 15, byte >> 4)])
    assert f"encrypted in the core: {''.join(f'{symbol:x}' for symbol in cipher)}\n" in console
    assert f"decrypted in C: {MESSAGE.decode()}\n" in console
    print("That is the model's ciphertext under the new key.")


if __name__ == "__main__":
    main()
