/* Encrypts and decrypts one message on an AVR, and says on the UART whether both came out right. */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <string.h>

#include "c.h"
#include "message.h" /* plain, cipher and INPUTS */

#define COUNT(array) (sizeof array / sizeof *array)

static c_enc_state enc;
static c_dec_state dec;
static c_symbol out[COUNT(cipher)];

int main(void)
{
    c_enc_init(&enc INPUTS);
    c_dec_init(&dec INPUTS);
    int wrong = c_enc_update(&enc, plain, COUNT(plain), out) || memcmp(out, cipher, sizeof cipher);
    wrong |= c_dec_update(&dec, cipher, COUNT(cipher), out) || memcmp(out, plain, sizeof plain);

    UCSR0B = 1 << TXEN0;
    for (const char *letter = wrong ? "WRONG\n" : "RIGHT\n"; *letter; letter++) {
        loop_until_bit_is_set(UCSR0A, UDRE0);
        UDR0 = *letter;
    }
    /* A simulator takes this for the end. */
    cli();
    sleep_mode();
}
