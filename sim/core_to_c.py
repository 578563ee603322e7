"""Both ends of a link: a simulated core encrypts, and the emitted C decrypts. Run it with: python sim/core_to_c.py

It needs a C compiler, `cc`.
"""

import subprocess
import tempfile
from pathlib import Path

import qghw

RECEIVER = """#include <stdio.h>
#include "isotope256.h"

int main(void)
{
    isotope256_dec_state state;
    isotope256_symbol cipher[4], plain[4];
    size_t count;
    isotope256_dec_init(&state);
    /* The state carries the message on from one piece to the next. */
    while ((count = fread(cipher, 1, sizeof cipher, stdin)) > 0) {
        if (isotope256_dec_update(&state, cipher, count, plain))
            return 1;
        fwrite(plain, 1, count, stdout);
    }
    return 0;
}
"""


def main() -> None:
    design, message = qghw.load("isotope256"), b"attack at dawn"
    cipher = bytes(qghw.simulate(qghw.Encryptor(design), list(message)).symbols)
    print(f"encrypted in the core: {cipher.hex()}")

    with tempfile.TemporaryDirectory() as folder:
        qghw.emit(design, folder, c=True, verilog=False)
        Path(folder, "receiver.c").write_text(RECEIVER)
        subprocess.run(
            ["cc", "-std=c99", "-O2", "receiver.c", "isotope256.c", "-o", "receiver"], cwd=folder, check=True
        )
        plain = subprocess.run([Path(folder, "receiver")], input=cipher, capture_output=True, check=True).stdout
    print(f"decrypted in C: {plain.decode()}")
    assert plain == message


if __name__ == "__main__":
    main()
