/* The loops that a programmer would write, timed beside the generated C. bench_c.py writes keys.h. */
#define _POSIX_C_SOURCE 199309L
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "edon80.h"
#include "isotope256.h"
#include "keys.h"
#include "rounds16.h"
#include "table16.h"
#include "z257.h"

enum { SYMBOLS = 1 << 17, RUNS = 25 };
static uint8_t key[40], iv[32];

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
    for (int i = 0; i < 40; i++)
        key[i] = rand() % 4;
    for (int i = 0; i < 32; i++)
        iv[i] = rand() % 4;
    COMPARE(table16);
    COMPARE(isotope256);
    COMPARE(z257);
    COMPARE(rounds16);
    COMPARE(edon80);
    return 0;
}
