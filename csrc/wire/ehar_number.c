#include "ehar_number.h"

#include <math.h>

#include "ehar_bytes.h"
#include "ehar_vector.h"

#define MOST_DIGITS 18 /* what an int64_t holds */
#define MOST_SHORT_DECIMALS 9
#define LARGEST_EXPONENT 1000    /* beyond any double's */
#define WORD 8                   /* bytes */
#define LONGEST_FIELD (WORD + 2) /* bytes of a decimal that fits a word, with its sign and separator */
#define MOST_MISSES 3 /* in a call, after which layouts vary too much to be worth noting, as those of raw counts do */
#define IN_EACH_BYTE(value) (0x0101010101010101u * (value))

/* By the number of decimals, for a positive number and for a negative one. */
static const double scales[2][MOST_SHORT_DECIMALS + 1] = {
    {1e0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9},
    {-1e0, -1e-1, -1e-2, -1e-3, -1e-4, -1e-5, -1e-6, -1e-7, -1e-8, -1e-9},
};

typedef struct {
    uint64_t digits;    /* all of them, as if there were no point */
    ptrdiff_t decimals; /* how many follow the point */
} mantissa;

static inline const uint8_t *append_digits(const uint8_t *at, uint64_t *digits) {
    for (uint64_t digit; (digit = (uint64_t)*at - '0') < 10; at++) *digits = *digits * 10 + digit;
    return at;
}

/* It overflows from MOST_DIGITS on. */
static inline const uint8_t *read_mantissa(const uint8_t *at, uint8_t point, mantissa *read) {
    read->digits = 0;
    read->decimals = 0;
    at = append_digits(at, &read->digits);
    if (*at != point) return at;
    const uint8_t *fraction = at + 1;
    at = append_digits(fraction, &read->digits);
    read->decimals = at - fraction;
    return at;
}

/* Digits past what fits are dropped, and only move the decimal point. */
static const uint8_t *read_long_mantissa(const uint8_t *at, uint8_t point, mantissa *read) {
    int kept = 0;
    int after_point = 0;
    read->digits = 0;
    read->decimals = 0;
    for (; ehar_is_digit(*at) || (*at == point && !after_point); at++) {
        if (*at == point) {
            after_point = 1;
        } else if (kept < MOST_DIGITS) {
            read->digits = read->digits * 10 + (uint64_t)(*at - '0');
            if (read->digits != 0) kept++;
            if (after_point) read->decimals++;
        } else if (!after_point) {
            read->decimals--;
        }
    }
    return at;
}

/* As in e-3. Where there is none, it is 0 and nothing is read. */
static const uint8_t *read_exponent(const uint8_t *start, int *exponent) {
    *exponent = 0;
    if (*start != 'e' && *start != 'E') return start;
    const uint8_t *at = start + 1;
    const int negative = *at == '-';
    if (negative || *at == '+') at++;
    if (!ehar_is_digit(*at)) return start;
    for (; ehar_is_digit(*at); at++)
        if (*exponent < LARGEST_EXPONENT) *exponent = *exponent * 10 + (*at - '0');
    if (negative) *exponent = -*exponent;
    return at;
}

const uint8_t *ehar_text_number(const uint8_t *text, uint8_t point, double *value) {
    mantissa read;
    int exponent;
    const uint8_t *at = read_mantissa(text, point, &read);
    if (at - text >= MOST_DIGITS) at = read_long_mantissa(text, point, &read);
    at = read_exponent(at, &exponent);
    const ptrdiff_t decimals = read.decimals - exponent;
    const int is_short = decimals >= 0 && decimals <= MOST_SHORT_DECIMALS;
    *value = (double)(int64_t)read.digits * (is_short ? scales[0][decimals] : pow(10.0, (double)-decimals));
    return at;
}

static uint64_t first_bytes(ptrdiff_t count) { return count < WORD ? ((uint64_t)1 << 8 * count) - 1 : UINT64_MAX; }

/* Of a decimal that fits a word, and has digits on both sides of any point. */
static void note_layout(ehar_decimal_layout *layout, const uint8_t *start, ptrdiff_t length, ptrdiff_t decimals) {
    const ptrdiff_t point_at = decimals ? length - decimals - 1 : 0;
    const uint64_t point = decimals ? (uint64_t)0xFF << 8 * point_at : 0;
    const uint64_t digits = first_bytes(length) & ~point;
    layout->whole = first_bytes(point_at);
    layout->fraction = digits & ~layout->whole;
    layout->zeros = (IN_EACH_BYTE('0') & digits) | (IN_EACH_BYTE(start[point_at]) & point);
    layout->headroom = (IN_EACH_BYTE(0x7F - 9) & digits) | (IN_EACH_BYTE(0x7F) & point);
    layout->top_bits = IN_EACH_BYTE(0x80) & first_bytes(length);
    layout->scales[0] = scales[0][decimals];
    layout->scales[1] = scales[1][decimals];
    layout->length = (size_t)length;
    layout->unused_bits = (unsigned)(8 * (WORD - length));
    layout->follower = start[length];
}

/* Eight digits, one to a byte and the first lowest: joined into pairs, then fours, then all. */
EHAR_INLINE uint64_t join_digits(uint64_t digits) {
    const uint64_t pairs = (digits * (1 + (10 << 8)) >> 8) & 0x00FF00FF00FF00FFu;
    const uint64_t fours = (pairs * (1 + (100 << 16)) >> 16) & 0x0000FFFF0000FFFFu;
    return fours * (1 + ((uint64_t)10000 << 32)) >> 32;
}

/* A sensor prints a column the same way on nearly every line, so all its digits can be read at once. Returns the
 * position after the line's last decimal, or NULL if any is laid out otherwise. LONGEST_FIELD bytes are read of each.
 */
EHAR_INLINE const uint8_t *read_as_before(const ehar_decimal_table *table, const uint8_t *at, double *restrict row) {
    const ehar_decimal_column *end = table->columns + table->count;
    for (const ehar_decimal_column *column = table->columns; column < end; column++) {
        const ehar_decimal_layout *layout = &column->layout;
        const size_t negative = *at == '-';
        const uint64_t bytes = ehar_u64(at + negative) ^ layout->zeros;
        at += layout->length + 1 + negative; /* without a branch, since signs come at random */
        if (((bytes + layout->headroom) | bytes) & layout->top_bits) return NULL;
        if (at[-1] != layout->follower) return NULL;
        const uint64_t without_point = (bytes & layout->whole) << 8 | (bytes & layout->fraction);
        row[column->place] =
            (double)(int64_t)join_digits(without_point << layout->unused_bits) * layout->scales[negative];
    }
    return at - 1;
}

/* The same for any line of short decimals. It notes their layouts if asked to. */
EHAR_INLINE const uint8_t *read_afresh(ehar_decimal_table *table, const uint8_t *at, double *restrict row, int notes) {
    const ehar_decimal_column *last = table->columns + table->count - 1;
    int fit_words = notes;
    table->knows_layouts = 0;
    for (ehar_decimal_column *column = table->columns;; column++) {
        const size_t negative = *at == '-';
        const uint8_t *start = at + negative;
        if (!ehar_is_digit(*start)) return NULL;
        mantissa read;
        at = read_mantissa(start, table->point, &read);
        if (at - start >= MOST_DIGITS || read.decimals > MOST_SHORT_DECIMALS) return NULL;
        row[column->place] = (double)(int64_t)read.digits * scales[negative][read.decimals];
        if (at - start > WORD || at[-1] == table->point) fit_words = 0;
        if (fit_words) note_layout(&column->layout, start, at - start, read.decimals);
        if (column == last) break;
        if (*at++ != table->separator) return NULL;
    }
    if (!ehar_is_line_end(*at)) return NULL;
    table->knows_layouts = fit_words;
    return at;
}

size_t ehar_text_decimals(ehar_decimal_table *table, const uint8_t **text, const uint8_t *end, double *rows,
                          size_t capacity) {
    const ptrdiff_t longest_line = (ptrdiff_t)table->count * LONGEST_FIELD;
    const uint8_t *at = *text;
    size_t count = 0;
    size_t misses = 0;
    for (; count < capacity && at < end; count++) {
        double *row = rows + count * table->width;
        const int has_room = end - at >= longest_line;
        const uint8_t *line_end = table->knows_layouts && has_room ? read_as_before(table, at, row) : NULL;
        if (!line_end) line_end = read_afresh(table, at, row, has_room && misses++ < MOST_MISSES);
        if (!line_end) break;
        at = line_end + 1;
        if (at < end && *at == '\n') at++;
    }
    *text = at;
    return count;
}
