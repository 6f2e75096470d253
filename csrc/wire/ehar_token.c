#include "ehar_token.h"

#include <math.h>

#include "ehar_bytes.h"
#include "ehar_date.h"

#define ESCAPE 0x1B
#define BELL 0x07

/* What a shape is told of, beside letters and marks. */
enum { NUMBER = 1, RUN_ON = 2, ADDRESS = 3 };

static uint32_t hashed(uint32_t hash, uint32_t next) { return hash * 31u + next; }

static uint32_t hashed_text(uint32_t hash, const uint8_t *at, const uint8_t *end) {
    for (; at < end; at++) hash = hashed(hash, *at);
    return hash;
}

static int is_not_a_number(const uint8_t *word, size_t length) {
    static const char names[5][9] = {"nan", "inf", "ovf", "null", "infinity"};
    for (int n = 0; n < 5; n++) {
        size_t same = 0;
        while (same < length && names[n][same] && ehar_lower(word[same]) == names[n][same]) same++;
        if (same == length && !names[n][same]) return 1;
    }
    return 0;
}

static int begins_number(const uint8_t *at, uint8_t point) {
    return ehar_is_digit(*at) || (*at == point && ehar_is_digit(at[1]));
}

/* After an IPv4 address and any port, or NULL. */
static const uint8_t *after_address(const uint8_t *at) {
    for (int part = 0; part < 4; part++) {
        if (part > 0 && *at++ != '.') return NULL;
        const uint8_t *end = ehar_after_digits(at);
        if (end == at || end - at > 3) return NULL;
        at = end;
    }
    if (*at != ':' || !ehar_is_digit(at[1])) return at;
    const uint8_t *port_end = ehar_after_digits(at + 1);
    return *port_end == '.' ? at : port_end;
}

/* A colour code, or a terminal's title. */
static const uint8_t *after_escape(const uint8_t *escape) {
    const uint8_t *at = escape + 1;
    if (*at == '[') {
        at++;
        while (*at >= ' ' && *at < '@') at++;
    } else if (*at == ']') {
        while (!ehar_is_line_end(*at) && *at != ESCAPE && *at != BELL) at++;
        if (*at == ESCAPE) at++;
    }
    return ehar_is_line_end(*at) ? at : at + 1;
}

/* Digits belong to it, unless they begin a decimal, as in X0.98. */
static const uint8_t *after_word(const uint8_t *at) {
    while (ehar_is_letter(*at) || ehar_is_digit(*at)) at++;
    if (*at == '.' && ehar_is_digit(at[1]))
        while (ehar_is_digit(at[-1])) at--;
    return at;
}

/* Its value, or -1. */
static int hex_digit(uint8_t c) {
    if (ehar_is_digit(c)) return c - '0';
    const int letter = ehar_lower(c);
    return letter >= 'a' && letter <= 'f' ? letter - 'a' + 10 : -1;
}

static const uint8_t *read_hex(const uint8_t *at, double *value) {
    for (*value = 0.0; hex_digit(*at) >= 0; at++) *value = *value * 16.0 + hex_digit(*at);
    return at;
}

static int is_nmea_checksum(const uint8_t *at) {
    return *at == '*' && hex_digit(at[1]) >= 0 && hex_digit(at[2]) >= 0 && ehar_is_line_end(at[3]);
}

/* Spaces may pad a sign, as in "x: - 0.5", but only where a value is due: elsewhere a dash is a separator. */
static const uint8_t *after_any_sign(const uint8_t *text, const uint8_t *sign) {
    if (*sign != '-' && *sign != '+') return sign;
    const uint8_t *before = sign;
    const uint8_t *after = sign + 1;
    if (!ehar_is_blank(*after)) return after;
    while (before > text && ehar_is_blank(before[-1])) before--;
    while (ehar_is_blank(*after)) after++;
    const int value_is_due = before > text && (before[-1] == ':' || before[-1] == '=');
    return value_is_due && ehar_is_digit(*after) ? after : sign + 1;
}

/* One thing on a line of a log. It has a value, or else goes into the shape. */
typedef struct {
    const uint8_t *end;
    int has_value;
    double value;
} token;

/* The rest of a time or a date that begins with the number from body to end, or NULL. */
static const uint8_t *read_time(const uint8_t *text, const uint8_t *body, const uint8_t *end, double *value) {
    const int opens_line = body - text < 2;
    if (*end == ':' && end - body < 4) return ehar_text_clock(end, opens_line ? 1 : 2, 0, value);
    const int month_may_follow = *end == ' ' && end[1] >= 'A' && end[1] <= 'Z';
    const int may_be_date = *end == '-' || *end == '/' || *end == '.' || *end == 'T' || *end == '_' || month_may_follow;
    return may_be_date ? ehar_text_date(body, value) : NULL;
}

/* A number, a time or an address. */
static token read_digits(const uint8_t *text, const uint8_t *body, int negative, uint32_t *shape) {
    double value;
    const uint8_t *end = ehar_text_number(body, '.', &value);
    if (*end == 'x' && end == body + 1 && *body == '0' && hex_digit(end[1]) >= 0) end = read_hex(end + 1, &value);
    double time = value;
    const uint8_t *time_end = read_time(text, body, end, &time);
    if (time_end) {
        end = ehar_text_half_day(time_end, &time);
        return (token){.end = end, .has_value = 1, .value = time};
    }
    const uint8_t *address_end = *end == '.' ? after_address(body) : NULL;
    if (address_end) {
        *shape = hashed(*shape, ADDRESS);
        return (token){.end = address_end};
    }
    return (token){.end = end, .has_value = 1, .value = negative ? -value : value};
}

/* A word, a name for no number, or a date that begins with its day's or its month's name. */
static token read_letters(const uint8_t *body, uint32_t *shape) {
    const uint8_t *end = after_word(body);
    double time = NAN;
    const uint8_t *time_end = end - body == 3 && *body < 'a' ? ehar_text_date(body, &time) : NULL;
    if (time_end) {
        end = ehar_text_half_day(time_end, &time);
        return (token){.end = end, .has_value = 1, .value = time};
    }
    if (is_not_a_number(body, (size_t)(end - body))) return (token){.end = end, .has_value = 1, .value = NAN};
    *shape = hashed_text(*shape, body, end);
    return (token){.end = end};
}

static token read_token(const uint8_t *text, const uint8_t *at, uint32_t *shape) {
    const uint8_t *body = after_any_sign(text, at);
    if (begins_number(body, '.')) return read_digits(text, body, *at == '-', shape);
    if (ehar_is_letter(*body)) return read_letters(body, shape);
    if (is_nmea_checksum(at)) return (token){.end = at + 3};
    if (*at == ESCAPE) return (token){.end = after_escape(at)};
    if (*at && !ehar_is_blank(*at)) *shape = hashed(*shape, *at + 1u);
    return (token){.end = at + 1};
}

const uint8_t *ehar_text_parse(const uint8_t *text, ehar_text_line *line) {
    const uint8_t *at = text;
    uint32_t shape = 0;
    int count = 0;
    while (!ehar_is_line_end(*at)) {
        const uint8_t *start = at;
        const token read = read_token(text, start, &shape);
        at = read.end;
        if (!read.has_value) continue;
        if (count < EHAR_TEXT_MAX_FIELDS) {
            line->values[count] = read.value;
            line->starts[count] = (uint32_t)(start - text);
            line->ends[count] = (uint32_t)(at - text);
        }
        if (count <= EHAR_TEXT_MAX_FIELDS) count++;
        shape = hashed(shape, NUMBER);
        line->shape = shape;
        if (*at == ',') { /* the usual case, without another turn */
            shape = hashed(shape, ',' + 1u);
            at++;
        } else if (*at == '.' || *at == '-' || *at == '+') { /* a date, or a separator lost to noise */
            shape = hashed(shape, RUN_ON);
        }
    }
    if (count == 0) line->shape = shape;
    line->count = count > EHAR_TEXT_MAX_FIELDS ? -1 : count;
    return at;
}

static int ends_cell(uint8_t c, uint8_t separator) {
    return ehar_is_line_end(c) || (separator ? c == separator : ehar_is_blank(c));
}

/* The value of a cell's text, without its quotes and padding. */
static double value_of(const uint8_t *start, const uint8_t *end, uint8_t point, int may_hold_comma) {
    const uint8_t *body = *start == '-' || *start == '+' ? start + 1 : start;
    double value;
    if (body < end && begins_number(body, point) && ehar_text_number(body, point, &value) == end)
        return *start == '-' ? -value : value;
    for (const uint8_t *colon = start + 1; colon < end; colon++) {
        if (*colon != ':' || !ehar_is_digit(colon[-1])) continue;
        value = colon[-1] - '0';
        if (colon - start > 1 && ehar_is_digit(colon[-2])) value += 10 * (colon[-2] - '0');
        const uint8_t *time_end = ehar_text_clock(colon, 1, may_hold_comma, &value);
        if (!time_end) break;
        ehar_text_half_day(time_end, &value);
        return value;
    }
    return is_not_a_number(body, (size_t)(end > body ? end - body : 0)) ? NAN : INFINITY;
}

/* A cell that is more than a bare number. */
static const uint8_t *read_other_cell(const uint8_t *at, uint8_t separator, uint8_t point, double *value,
                                      uint32_t *hash) {
    while (separator && ehar_is_blank(*at) && *at != separator) at++;
    const int quoted = *at == '"';
    if (quoted) at++;
    const uint8_t *start = at;
    while (quoted ? !ehar_is_line_end(*at) && *at != '"' : !ends_cell(*at, separator)) at++;
    const uint8_t *end = at;
    while (end > start && (ehar_is_blank(end[-1]) || end[-1] == ';')) end--;
    while (!ends_cell(*at, separator)) at++;
    *hash = hashed_text(0, start, end);
    *value = value_of(start, end, point, quoted || separator != ',');
    return at;
}

const uint8_t *ehar_text_cells(const uint8_t *at, uint8_t separator, uint8_t point, int named_cell,
                               ehar_text_line *line) {
    const uint8_t bare_point = point == separator ? '.' : point;
    int count = 0;
    line->shape = 0;
    for (;; at++) {
        while (!separator && ehar_is_blank(*at)) at++;
        if (ehar_is_line_end(*at) && !(separator && count)) break;
        const int negative = *at == '-';
        const uint8_t *end = at;
        double value = NAN;
        uint32_t hash;
        if (ehar_is_digit(at[negative]) && count != named_cell)
            end = ehar_text_number(at + negative, bare_point, &value);
        if (end > at && ends_cell(*end, separator)) {
            value = negative ? -value : value;
            at = end;
        } else {
            at = read_other_cell(at, separator, *at == '"' ? point : bare_point, &value, &hash);
            if (count == named_cell) line->shape = hash;
        }
        if (count < EHAR_TEXT_MAX_FIELDS) line->values[count] = value;
        if (count < INT16_MAX) count++;
        if (ehar_is_line_end(*at)) break;
    }
    line->count = count;
    return at;
}
