/* The loops that a programmer would write, timed beside the generated C. bench_c.py writes keys.h. */
#define _POSIX_C_SOURCE 199309L
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "edon80.h"
#include "gage.h"
#include "ingage.h"
#include "isotope256.h"
#include "keys.h"
#include "rounds16.h"
#include "table16.h"
#include "z257.h"

enum { SYMBOLS = 1 << 17, RUNS = 25 };
static uint8_t key[64], iv[48];

static void table16_by_hand(const void *from, void *to)
{
    const uint8_t *in = from;
    uint8_t *out = to;
    unsigned y = table16_leaders[0];
    for (size_t i = 0; i < SYMBOLS; i++)
        out[i] = y = table16_table[y][in[i]];
}

static void isotope256_by_hand(const void *from, void *to)
{
    const uint8_t *in = from;
    uint8_t *out = to;
    unsigned y = isotope256_leaders[0];
    for (size_t i = 0; i < SYMBOLS; i++)
        out[i] = y = isotope256_maps[2][isotope256_maps[0][y] ^ isotope256_maps[1][in[i]]];
}

/* The paper's example: F twice in one step, and once in the next. */
static void z257_by_hand(const void *from, void *to)
{
    const uint16_t *in = from;
    uint16_t *out = to;
    unsigned a = 17, b = 71;
    for (size_t i = 0; i < SYMBOLS; i += 2) {
        a = (2 * in[i] + 131 * a + 3) % 257;
        b = (10 * b + 81 * in[i + 1] + 53) % 257;
        for (int k = i & 2 ? 1 : 2; k; k--) {
            const unsigned first = (3 * a + 5 * b + 6) % 257;
            b = (z257_second[0] * a + z257_second[1] * b + z257_second[2]) % 257;
            a = first;
        }
        out[i] = a;
        out[i + 1] = b;
    }
}

static void rounds16_by_hand(const void *from, void *to)
{
    const uint8_t *in = from;
    uint8_t *out = to, y[16];
    memcpy(y, rounds16_leaders, sizeof y);
    for (size_t i = 0; i < SYMBOLS; i++) {
        unsigned x = in[i];
        for (int r = 0; r < 16; r++)
            y[r] = x = rounds16_table[y[r]][x];
        out[i] = x;
    }
}

static void edon80_by_hand(const void *from, void *to)
{
    static const uint8_t pad[8] = {3, 2, 1, 0, 0, 1, 2, 3};
    const uint8_t *in = from;
    uint8_t *out = to, s[80], a[80], k[80];
    for (int i = 0; i < 80; i++) {
        a[i] = s[i] = i < 40 ? key[i] : i < 72 ? iv[i - 40] : pad[i - 72];
        k[i] = key[i % 40];
    }
    for (int r = 0; r < 80; r++) {
        unsigned y = s[79 - r];
        for (int i = 0; i < 80; i++)
            a[i] = y = edon80_table[k[r]][y][a[i]];
    }
    for (size_t i = 0; i < 2 * SYMBOLS; i++) {
        unsigned x = i & 3;
        for (int r = 0; r < 80; r++)
            a[r] = x = edon80_table[k[r]][a[r]][x];
        if (i & 1)
            out[i / 2] = in[i / 2] ^ x;
    }
}

/* GAGE's state as 29 bytes, four symbols to a byte with the first highest. A pass takes a byte at a lookup. */
enum { GAGE_BYTES = 29 };
static uint8_t gage_bytes[4][256];

static void gage_tabulate(void)
{
    for (unsigned before = 0; before < 4; before++)
        for (unsigned byte = 0; byte < 256; byte++)
            for (int shift = 6; shift >= 0; shift -= 2)
                gage_bytes[before][byte] |= gage_table[(before << 8 | byte) >> (shift + 2) & 3][byte >> shift & 3] << shift;
}

static void gage_permute(uint8_t *s, int rounds)
{
    for (int r = 0; r < rounds; r++) {
        uint8_t old[GAGE_BYTES + 7];
        unsigned before = r ? gage_leaders[r - 1] : 0;
        memcpy(old, s, GAGE_BYTES);
        memcpy(old + GAGE_BYTES, s, 7);
        for (int i = 0; i < GAGE_BYTES; i++) {
            const uint8_t *o = old + i;
            unsigned byte = o[0];
            if (r)
                byte = (o[7] & 128) | (o[5] & 32) << 1 | (o[3] & 8) << 2 | (o[0] & 1) << 4
                     | (o[1] & 2) << 2 | (o[2] & 4) | (o[6] & 64) >> 5 | (o[4] & 16) >> 4;
            s[i] = gage_bytes[before][byte];
            before = byte & 3;
        }
    }
}

static uint8_t packed(const uint8_t *four)
{
    return four[0] << 6 | four[1] << 4 | four[2] << 2 | four[3];
}

static void unpack(uint8_t byte, uint8_t *four)
{
    for (int i = 0; i < 4; i++)
        four[i] = byte >> (6 - 2 * i) & 3;
}

static void gage_by_hand(const void *from, void *to)
{
    const uint8_t *in = from;
    uint8_t *out = to, s[GAGE_BYTES] = {0};
    for (size_t i = 0; i < SYMBOLS; i += 4) {
        s[0] ^= packed(in + i);
        gage_permute(s, 32);
    }
    s[0] ^= 0x80;
    for (int i = 0; i < 32; i++) {
        gage_permute(s, 32);
        unpack(s[0], out + 4 * i);
    }
}

/* With no associated data. */
static void ingage_by_hand(const void *from, void *to)
{
    const uint8_t *in = from;
    uint8_t *out = to, s[GAGE_BYTES] = {0};
    for (int i = 0; i < 12; i++)
        s[i] = packed(iv + 4 * i);
    for (int i = 0; i < 16; i++)
        s[12 + i] = packed(key + 4 * i);
    gage_permute(s, 32);
    for (int i = 0; i < 16; i++)
        s[12 + i] ^= packed(key + 4 * i);
    s[0] ^= 0x81;
    gage_permute(s, 16);
    s[28] ^= 1;
    for (size_t i = 0; i < SYMBOLS; i += 4) {
        unpack(s[0] ^= packed(in + i), out + i);
        gage_permute(s, 16);
    }
    s[0] ^= 0x80;
    s[28] ^= 2;
    gage_permute(s, 32);
    for (int i = 0; i < 16; i++)
        unpack(s[1 + i], out + SYMBOLS + 4 * i);
}

#define GENERATED(name, ...)                                  \
    static void name##_generated(const void *in, void *out)   \
    {                                                         \
        name##_enc_state state;                               \
        name##_enc_init(__VA_ARGS__);                         \
        if (name##_enc_update(&state, in, SYMBOLS, out))      \
            abort();                                          \
    }
GENERATED(table16, &state)
GENERATED(isotope256, &state)
GENERATED(z257, &state)
GENERATED(rounds16, &state)
GENERATED(edon80, &state, key, iv)

static void gage_generated(const void *in, void *out)
{
    gage_enc_state state;
    gage_enc_init(&state);
    if (gage_enc_update(&state, in, SYMBOLS, NULL) || gage_enc_final(&state, out))
        abort();
}

static void ingage_generated(const void *in, void *out)
{
    ingage_enc_state state;
    ingage_enc_init(&state, key, iv, NULL, 0);
    if (ingage_enc_update(&state, in, SYMBOLS, out) || ingage_enc_final(&state, (uint8_t *)out + SYMBOLS))
        abort();
}

typedef void Encrypt(const void *, void *);

static double now(void)
{
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return 1e9 * t.tv_sec + t.tv_nsec;
}

/* Prints the best nanoseconds a symbol of each. They take turns, so that a busy machine slows both alike. */
static void compare(const char *name, unsigned order, Encrypt *generated, Encrypt *by_hand)
{
    static uint16_t in[SYMBOLS], out[2][SYMBOLS];
    Encrypt *volatile both[2] = {generated, by_hand};
    double best[2] = {1e18, 1e18};
    for (size_t i = 0; i < SYMBOLS; i++) {
        if (order > 256)
            in[i] = rand() % order;
        else
            ((uint8_t *)in)[i] = rand() % order;
    }
    for (int run = 0; run < 2 * RUNS; run++) {
        const double start = now();
        both[run & 1](in, out[run & 1]);
        const double time = now() - start;
        best[run & 1] = time < best[run & 1] ? time : best[run & 1];
    }
    if (memcmp(out[0], out[1], sizeof out[0])) {
        fprintf(stderr, "%s: the two ciphertexts differ\n", name);
        exit(1);
    }
    printf("%s %f %f\n", name, best[0] / SYMBOLS, best[1] / SYMBOLS);
}

#define COMPARE(name) compare(#name, name##_ORDER, name##_generated, name##_by_hand)

int main(void)
{
    for (size_t i = 0; i < sizeof key; i++)
        key[i] = rand() % 4;
    for (size_t i = 0; i < sizeof iv; i++)
        iv[i] = rand() % 4;
    gage_tabulate();
    COMPARE(table16);
    COMPARE(isotope256);
    COMPARE(z257);
    COMPARE(rounds16);
    COMPARE(edon80);
    COMPARE(gage);
    COMPARE(ingage);
    return 0;
}
