#include "ehar_text.h"

#include <math.h>
#include <string.h>

#define MOST_DIGITS 18    /* what an int64_t holds */
#define FAILURES_AS_GAP 3 /* fewer unreadable lines in a row may be debug output, not lost samples */

static int is_digit(uint8_t c) { return (unsigned)(c - '0') < 10u; }
static int is_letter(uint8_t c) { return (unsigned)((c | 0x20) - 'a') < 26u || c == '_'; }
static int is_end(uint8_t c) { return c == '\n' || c == '\r'; }

static double scaled(double value, int exponent) {
    static const double tenths[10] = {1e0, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9};
    if (exponent <= 0 && exponent > -10) return value * tenths[-exponent];
    return value * pow(10.0, exponent);
}

/* Digits past what fits are dropped, and only move the decimal point. */
static const uint8_t *read_long_mantissa(const uint8_t *at, uint8_t point, uint64_t *mantissa, int *exponent) {
    int kept = 0, fraction = 0;
    *mantissa = 0;
    *exponent = 0;
    for (; is_digit(*at) || (*at == point && !fraction); at++) {
        if (*at == point) {
            fraction = 1;
        } else if (kept < MOST_DIGITS) {
            *mantissa = *mantissa * 10 + (uint64_t)(*at - '0');
            kept += *mantissa != 0;
            *exponent -= fraction;
        } else {
            *exponent += !fraction;
        }
    }
    return at;
}

/* Not strtod, which is several times slower and follows the locale. */
const uint8_t *ehar_text_number(const uint8_t *at, uint8_t point, double *value) {
    const uint8_t *start = at;
    uint64_t mantissa = 0;
    int exponent = 0;
    while (is_digit(*at)) mantissa = mantissa * 10 + (uint64_t)(*at++ - '0');
    if (*at == point) {
        const uint8_t *fraction = ++at;
        while (is_digit(*at)) mantissa = mantissa * 10 + (uint64_t)(*at++ - '0');
        exponent = (int)(fraction - at);
    }
    if (at - start >= MOST_DIGITS) at = read_long_mantissa(start, point, &mantissa, &exponent);
    if ((*at | 0x20) == 'e' && (is_digit(at[1]) || ((at[1] == '-' || at[1] == '+') && is_digit(at[2])))) {
        const int sign = at[1] == '-' ? -1 : 1;
        int written = 0;
        for (at += is_digit(at[1]) ? 1 : 2; is_digit(*at); at++)
            if (written < 1000) written = written * 10 + (*at - '0');
        exponent += sign * written;
    }
    *value = scaled((double)(int64_t)mantissa, exponent);
    return at;
}

static int is_not_a_number(const uint8_t *word, size_t length) {
    static const char names[5][9] = {"nan", "inf", "ovf", "null", "infinity"};
    for (int n = 0; n < 5; n++) {
        size_t same = 0;
        while (same < length && names[n][same] && (word[same] | 0x20) == names[n][same]) same++;
        if (same == length && !names[n][same]) return 1;
    }
    return 0;
}

const uint8_t *ehar_text_parse(const uint8_t *at, ehar_text_line *line) {
    uint32_t shape = 0;
    int count = 0, malformed = 0;
    line->shape = 0;
    while (!is_end(*at)) {
        const int negative = *at == '-';
        const uint8_t *body = at + (negative | (*at == '+'));
        double value = NAN;
        if (is_digit(*body) || (*body == '.' && is_digit(body[1]))) {
            at = ehar_text_number(body, '.', &value);
            malformed |= *at == '.' || *at == '-' || *at == '+'; /* a separator lost to noise */
        } else if (is_letter(*body)) {
            for (at = body; is_letter(*at) || is_digit(*at);) at++;
            if (!is_not_a_number(body, (size_t)(at - body))) {
                while (body < at) shape = shape * 31u + *body++;
                continue;
            }
        } else {
            if (*at != ' ' && *at != '\t') shape = shape * 31u + *at + 1u;
            at++;
            continue;
        }
        malformed |= count == EHAR_TEXT_MAX_FIELDS;
        if (count < EHAR_TEXT_MAX_FIELDS) line->values[count++] = negative ? -value : value;
        line->shape = shape;
        if (*at == ',') shape = shape * 31u + *at++ + 1u; /* the usual case, without another turn of the loop */
    }
    line->count = malformed ? -1 : count;
    return at;
}

static void reject(ehar_text *state, ehar_intake *intake) {
    intake->rejected++;
    if (state->failures < UINT32_MAX) state->failures++;
}

static const uint8_t *take_line(ehar_text *state, const uint8_t *text, ehar_intake *intake) {
    ehar_text_line line;
    const uint8_t *end = ehar_text_parse(text, &line);
    if (end == text) return end;
    if (line.count != state->count || line.shape != state->shape || end - text > EHAR_TEXT_MAX_LINE) {
        reject(state, intake);
        return end;
    }
    if (state->failures >= FAILURES_AS_GAP && intake->delivered && intake->pause == 0.0)
        ehar_intake_skip(intake, state->failures);
    state->failures = 0;
    double values[6];
    for (size_t i = 0; i < intake->width; i++) values[i] = line.values[state->value_fields[i]];
    ehar_intake_add(intake, values, line.values[state->stamp_field]);
    return end;
}

static void hold(ehar_text *state, const uint8_t *bytes, size_t size, ehar_intake *intake) {
    if (state->discarding) return;
    if (size > EHAR_TEXT_MAX_LINE - state->held) {
        reject(state, intake);
        state->discarding = 1;
        return;
    }
    memcpy(state->partial + state->held, bytes, size);
    state->held += size;
}

void ehar_text_feed(ehar_text *state, const uint8_t *bytes, size_t size, ehar_intake *intake) {
    const uint8_t *at = bytes, *end = bytes + size, *whole_end = end;
    while (whole_end > bytes && !is_end(whole_end[-1])) whole_end--;
    if (whole_end > bytes && (state->held || state->discarding)) {
        while (!is_end(*at)) at++;
        hold(state, bytes, (size_t)(at - bytes), intake);
        state->partial[state->held] = '\n';
        if (!state->discarding) take_line(state, state->partial, intake);
        state->held = 0;
        state->discarding = 0;
    }
    while (at < whole_end) at = is_end(*at) ? at + 1 : take_line(state, at, intake) + 1;
    hold(state, whole_end, (size_t)(end - whole_end), intake);
}
