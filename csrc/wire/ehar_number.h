/* Decimal numbers in text. Not strtod, which is several times slower and follows the locale.
 * The text must have a CR or LF somewhere ahead. */
#ifndef EHAR_NUMBER_H
#define EHAR_NUMBER_H

#include "ehar_common.h"

/* A number without its sign. Returns the position after it. */
const uint8_t *ehar_text_number(const uint8_t *text, uint8_t point, double *value);

#define EHAR_MOST_DECIMALS 32

/* Where a column's last decimal had its digits and its point, as masks for its bytes read as one word. */
typedef struct {
    uint64_t zeros;           /* that decimal with every digit 0 */
    uint64_t headroom;        /* added to the difference from that, it sets the top bit of a byte that does not fit */
    uint64_t whole, fraction; /* the bytes before any point, and the other digits */
    uint64_t top_bits;        /* of all its bytes */
    double scales[2];         /* what a unit of its last digit is worth, if it is positive and if it is negative */
    size_t length;            /* bytes */
    unsigned unused_bits;     /* of the word */
    uint8_t follower;         /* the byte after it */
} ehar_decimal_layout;

typedef struct {
    size_t place;               /* in a row. Set by the caller */
    ehar_decimal_layout layout; /* private */
} ehar_decimal_column;

/* Lines of short decimals, such as -0.25, with one separator between them and nothing else, as most sensors send. */
typedef struct {
    ehar_decimal_column columns[EHAR_MOST_DECIMALS];
    size_t count; /* of those, from 1 */
    size_t width; /* doubles in a row */
    uint8_t separator, point;
    int knows_layouts; /* start it at 0 */
} ehar_decimal_table;

/* Reads such lines into rows, up to the first of another kind, and moves text past them. Returns how many. */
size_t ehar_text_decimals(ehar_decimal_table *table, const uint8_t **text, const uint8_t *end, double *rows,
                          size_t capacity);

#endif
