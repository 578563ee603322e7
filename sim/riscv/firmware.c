/* Loads a new key into the core, sends a message through it, and decrypts that with the emitted C. */

#include <stdint.h>

#include "core_key.h" /* link_enc_load, from: qghw key NEW --core link_enc.json --header core_key.h */
#include "c_key.h"    /* link_key, from: qghw key NEW --core link_c.json --header c_key.h */
#include "link.h"

/* As system.v has them. */
#define KEY_PORT ((volatile uint32_t *)0x10000000)
#define STREAMS (*(volatile uint32_t *)0x20000000)
#define CONSOLE (*(volatile uint32_t *)0x20000004)
#define EXIT (*(volatile uint32_t *)0x20000008)
enum { LAST = 1 << 8, ERROR = 1 << 9, VALID = 1 << 10 };

static const char message[] = MESSAGE;
/* A symbol is half a byte, the low half first. */
enum { SYMBOLS = 2 * (sizeof message - 1) };

static void print(const char *text)
{
    while (*text)
        CONSOLE = (uint32_t)*text++;
}

/* Each beat is taken before the next is sent, so the core's output never holds up its input. */
static int encrypt_in_the_core(link_symbol *cipher)
{
    for (unsigned i = 0; i < SYMBOLS; i++) {
        uint32_t beat;
        STREAMS = (message[i / 2] >> 4 * (i % 2) & 15) | (i == SYMBOLS - 1 ? LAST : 0);
        do
            beat = STREAMS;
        while (!(beat & VALID));
        if (beat & ERROR)
            return 1;
        cipher[i] = (link_symbol)beat;
    }
    return 0;
}

/* Returns 0, or the number of the step that failed. */
__attribute__((noinline)) static uint32_t run(void)
{
    link_symbol cipher[SYMBOLS], plain[SYMBOLS];
    link_dec_state state;

    if (link_enc_load(KEY_PORT))
        return 1;
    if (encrypt_in_the_core(cipher))
        return 2;
    if (link_dec_init_keyed(&state, link_key, sizeof link_key))
        return 3;
    if (link_dec_update(&state, cipher, SYMBOLS, plain))
        return 4;

    print("encrypted in the core: ");
    for (unsigned i = 0; i < SYMBOLS; i++)
        CONSOLE = (uint32_t) "0123456789abcdef"[cipher[i]];
    print("\ndecrypted in C: ");
    for (unsigned i = 0; i < SYMBOLS; i += 2)
        CONSOLE = (uint32_t)(plain[i] | plain[i + 1] << 4);
    print("\n");
    return 0;
}

/* The processor starts at address 0, with its stack pointer set. */
__attribute__((section(".start"))) void _start(void)
{
    EXIT = run();
}
