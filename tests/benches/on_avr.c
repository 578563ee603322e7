/* Encrypts and decrypts one message on an AVR, and says on the UART whether both came out right. */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <string.h>

#include "c.h"
#include "message.h" /* plain, cipher, INPUTS and IS_HASH */

#define COUNT(array) (sizeof array / sizeof *array)

#ifndef c_TAG_SYMBOLS
#define c_TAG_SYMBOLS 0
#define c_enc_final(state, tag) 0
#define c_dec_final(state, tag) 0
#endif

/* The symbols of the ciphertext before any tag. */
enum { BODY = COUNT(cipher) - c_TAG_SYMBOLS };
static c_symbol out[COUNT(cipher)];

int main(void)
{
    static c_enc_state enc;
    c_enc_init(&enc INPUTS);
    int wrong = c_enc_update(&enc, plain, COUNT(plain), out) || c_enc_final(&enc, out + BODY);
    wrong |= memcmp(out, cipher, sizeof cipher);
#if !IS_HASH
    static c_dec_state dec;
    c_dec_init(&dec INPUTS);
    wrong |= c_dec_update(&dec, cipher, BODY, out) || c_dec_final(&dec, cipher + BODY);
    wrong |= memcmp(out, plain, sizeof plain);
#endif

    UCSR0B = 1 << TXEN0;
    for (const char *letter = wrong ? "WRONG\n" : "RIGHT\n"; *letter; letter++) {
        loop_until_bit_is_set(UCSR0A, UDRE0);
        UDR0 = *letter;
    }
    /* A simulator takes this for the end. */
    cli();
    sleep_mode();
}
