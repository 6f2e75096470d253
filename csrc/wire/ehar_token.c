#include "ehar_token.h"

#include <math.h>
#include <string.h>

#include "ehar_bytes.h"

#define DAY 86400.0 /* s */
#define ESCAPE 0x1B

static int is_letter(uint8_t c) { return (unsigned)((c | 0x20) - 'a') < 26u || c == '_'; }

static int is_not_a_number(const uint8_t *word, size_t length) {
    static const char names[5][9] = {"nan", "inf", "ovf", "null", "infinity"};
    for (int n = 0; n < 5; n++) {
        size_t same = 0;
        while (same < length && names[n][same] && (word[same] | 0x20) == names[n][same]) same++;
        if (same == length && !names[n][same]) return 1;
    }
    return 0;
}

static int is_blank(uint8_t c) { return c == ' ' || c == '\t'; }
static int two_digits(const uint8_t *at) {
    return ehar_is_digit(at[0]) && ehar_is_digit(at[1]) ? (at[0] - '0') * 10 + at[1] - '0' : 100;
}

static const uint8_t *after_digits(const uint8_t *at) {
    while (ehar_is_digit(*at)) at++;
    return at;
}

static int whole_number(const uint8_t *at, const uint8_t *end) {
    int value = 0;
    while (at < end) value = value * 10 + (*at++ - '0');
    return value;
}

/* Minutes or seconds, of that many digits or two, after a colon. Returns their end, or NULL. */
static const uint8_t *read_sixtieths(const uint8_t *at, int fewest, int *value) {
    if (*at != ':' || !ehar_is_digit(at[1])) return NULL;
    const int digits = 1 + ehar_is_digit(at[2]);
    *value = digits == 2 ? two_digits(at + 1) : at[1] - '0';
    return digits >= fewest && *value <= 60 && !ehar_is_digit(at[digits + 1]) ? at + digits + 1 : NULL;
}

/* After the hours: ":MM:SS", any fraction, and any zone. Returns NULL if that is not there.
 * Sketches print 14:2:7 without zeros, so where a time is to be expected, fewest is 1 digit. */
static const uint8_t *read_clock(const uint8_t *at, int fewest, int in_cell, double *value) {
    int minute = 0, second = 0;
    const uint8_t *colon = read_sixtieths(at, fewest, &minute),
                  *end = colon ? read_sixtieths(colon, fewest, &second) : NULL;
    if (!end) return NULL;
    if (*end == ':' && two_digits(end + 1) < 60 && end[3] == '.') { /* days came first */
        *value = *value * 24 + minute;
        return read_clock(colon, fewest, in_cell, value);
    }
    double seconds = second;
    *value = *value * 3600 + minute * 60;
    at = end;
    /* In a log, a comma may as well begin the next number. */
    const int thousandths =
        *at == ',' && two_digits(at + 1) < 100 && ehar_is_digit(at[3]) && (is_blank(at[4]) || at[4] == ']');
    if (ehar_is_digit(at[*at == '.' || *at == ':' || thousandths || (in_cell && *at == ',')]))
        at = ehar_text_number(colon + 1, *at, &seconds);
    if (*at == ',' && two_digits(at + 1) < 100 && ehar_is_digit(at[3]) && at[4] == ']') { /* Zephyr's microseconds */
        seconds += (two_digits(at + 1) * 10 + at[3] - '0') * 1e-6;
        at += 4;
    }
    if ((*at == '+' || *at == '-') && two_digits(at + 1) < 15 && two_digits(at + 3 + (at[3] == ':')) < 60) {
        const uint8_t *minutes = at + 3 + (at[3] == ':');
        seconds += (two_digits(at + 1) * 3600 + two_digits(minutes) * 60) * (*at == '+' ? -1 : 1);
        at = minutes + 2;
    }
    *value += seconds;
    return at + (*at == 'Z' && !is_letter(at[1]));
}

/* After a word that is one of the three-letter names, or NULL. */
static const uint8_t *after_name(const uint8_t *at, const char *names) {
    for (; *names; names += 3)
        if (at[0] == names[0] && at[1] == names[1] && at[2] == names[2]) return is_letter(at[3]) ? NULL : at + 3;
    return NULL;
}

static const uint8_t *after_month(const uint8_t *at) { return after_name(at, "JanFebMarAprMayJunJulAugSepOctNovDec"); }

/* Since 1970, by counting from a March, so that a leap day comes last. */
static double days_to(int year, int month, int day) {
    const int years = year - (month < 3), months = (month + 9) % 12;
    return 365 * years + years / 4 - years / 100 + years / 400 + (153 * months + 2) / 5 + day - 719469;
}

/* A time of day as file names have it, 12-00-01.040 or 120001.040, which only a date before it gives away. */
static const uint8_t *read_plain_clock(const uint8_t *at, double *value) {
    const int step = two_digits(at) < 100 && (at[2] == '-' || at[2] == '.') ? 3 : 2;
    if (two_digits(at) > 23 || two_digits(at + step) > 59 || (step == 3 && at[5] != at[2])) return NULL;
    if (two_digits(at + 2 * step) > 60 || ehar_is_digit(at[2 * step + 2])) return NULL;
    const double minutes = two_digits(at) * 60 + two_digits(at + step);
    at = ehar_text_number(at + 2 * step, '.', value);
    *value += 60 * minutes;
    return at + (*at == 'Z' && !is_letter(at[1]));
}

/* A date in two or three parts and its time of day, as in 2024-03-14T12:00:01, 3/14/24 12:00:01 or Thu Mar 14 12:00:01.
 * Only a date that begins with its year adds its days: any other could be day or month first. NULL if there is none. */
static const uint8_t *read_date(const uint8_t *at, double *value) {
    const uint8_t *end, *start = at;
    int parts[3] = {0}, count = 0, named = 0;
    if ((end = after_name(at, "MonTueWedThuFriSatSun"))) at = end + (*end == ',');
    if (after_digits(at) - at == 8 && two_digits(at) == 20 && (at[8] == 'T' || at[8] == '-' || at[8] == '_')) {
        if (!(end = read_plain_clock(at + 9, value))) return NULL;
        *value += DAY * days_to(whole_number(at, at + 4), two_digits(at + 4), two_digits(at + 6));
        return end;
    }
    while (count < 3) {
        while (*at == ' ' && (named || !count)) at++;
        if ((end = after_month(at)))
            named = 1;
        else if ((end = after_digits(at)) == at || end - at > 4)
            return NULL;
        else if (*end == ':')
            break;
        else
            parts[count] = whole_number(at, end);
        const int joined = *end == '-' || *end == '/' || *end == '.';
        if (!count++ && !joined && !named && !(*end == ' ' && after_month(end + 1))) return NULL;
        if (!joined && (!*end || !strchr(" T_,;\t", *end))) return NULL;
        at = end + 1 + (*end == ',' && end[1] == ' ');
    }
    while (*at == ' ') at++;
    if (count < 2 || (end = after_digits(at)) == at || end - at > 2) return NULL;
    *value = whole_number(at, end);
    if (!(at = *end == ':'                      ? read_clock(end, 1, 0, value)
               : at[-1] == 'T' || at[-1] == '_' ? read_plain_clock(at, value)
                                                : NULL))
        return NULL;
    if (after_digits(start) - start == 4 && count == 3 && !named) *value += DAY * days_to(parts[0], parts[1], parts[2]);
    return at;
}

/* Adds the half of the day that follows a twelve-hour clock. */
static const uint8_t *read_half(const uint8_t *at, double *value) {
    const uint8_t *half = at + (*at == ' ');
    const int afternoon = (*half | 0x20) == 'p';
    if (!(afternoon || (*half | 0x20) == 'a') || (half[1] | 0x20) != 'm' || is_letter(half[2])) return at;
    *value += DAY / 2 * (afternoon - (fmod(*value, DAY) >= DAY / 2));
    return half + 2;
}

/* After an IPv4 address and any port, or NULL. */
static const uint8_t *after_address(const uint8_t *at) {
    for (int part = 0; part < 4; part++) {
        const uint8_t *digits = at + (part > 0), *end = part && *at != '.' ? digits : after_digits(digits);
        if (end == digits || end - digits > 3) return NULL;
        at = end;
    }
    return *at == ':' && ehar_is_digit(at[1]) && *after_digits(at + 1) != '.' ? after_digits(at + 1) : at;
}

/* A colour code, or a terminal's title. */
static const uint8_t *skip_escape(const uint8_t *at) {
    if (*++at == '[') {
        for (at++; *at >= 0x20 && *at < 0x40;) at++;
    } else if (*at == ']') {
        while (!ehar_is_line_end(*at) && *at != ESCAPE && *at != 7) at++;
        at += *at == ESCAPE;
    }
    return at + !ehar_is_line_end(*at);
}

/* Digits belong to it, unless they begin a decimal, as in X0.98. */
static const uint8_t *word_end(const uint8_t *at) {
    while (is_letter(*at) || ehar_is_digit(*at)) at++;
    if (*at == '.' && ehar_is_digit(at[1]))
        while (ehar_is_digit(at[-1])) at--;
    return at;
}

static int hex_digit(uint8_t c) {
    return ehar_is_digit(c) ? c - '0' : (unsigned)((c | 0x20) - 'a') < 6u ? (c | 0x20) - 'a' + 10 : -1;
}

static const uint8_t *read_hex(const uint8_t *at, double *value) {
    for (*value = 0.0; hex_digit(*at) >= 0; at++) *value = *value * 16.0 + hex_digit(*at);
    return at;
}

/* After a sign. Spaces may pad it, as in "x: - 0.5", but only where a value is due: elsewhere a dash is a separator. */
static const uint8_t *after_sign(const uint8_t *text, const uint8_t *sign) {
    const uint8_t *before = sign, *after = sign + 1;
    if (!is_blank(*after)) return after;
    while (before > text && is_blank(before[-1])) before--;
    while (is_blank(*after)) after++;
    return before > text && (before[-1] == ':' || before[-1] == '=') && ehar_is_digit(*after) ? after : sign + 1;
}

const uint8_t *ehar_text_parse(const uint8_t *text, ehar_text_line *line) {
    const uint8_t *at = text;
    uint32_t shape = 0;
    int count = 0;
    while (!ehar_is_line_end(*at)) {
        const int negative = *at == '-';
        const uint8_t *start = at, *body = negative || *at == '+' ? after_sign(text, at) : at, *clock;
        double value = NAN;
        if (ehar_is_digit(*body) || (*body == '.' && ehar_is_digit(body[1]))) {
            at = ehar_text_number(body, '.', &value);
            if (*at == 'x' && at == body + 1 && *body == '0' && hex_digit(at[1]) >= 0) at = read_hex(at + 1, &value);
            const int may_be_date = *at == '-' || *at == '/' || *at == '.' || *at == 'T' || *at == '_' ||
                                    (*at == ' ' && (unsigned)(at[1] - 'A') < 26u);
            double time = value;
            if ((clock = *at == ':' && at - body < 4 ? read_clock(at, body - text < 2 ? 1 : 2, 0, &time)
                         : may_be_date               ? read_date(body, &time)
                                                     : NULL))
                at = read_half(clock, &time), value = time;
            else if (*at == '.' && (clock = after_address(body))) {
                at = clock, shape = shape * 31u + 3u;
                continue;
            } else if (negative)
                value = -value;
        } else if (is_letter(*body) && (at = word_end(body)) - body == 3 && *body < 'a' &&
                   (clock = read_date(body, &value))) {
            at = read_half(clock, &value);
        } else if (is_letter(*body)) {
            value = NAN;
            if (!is_not_a_number(body, (size_t)(at - body))) {
                while (body < at) shape = shape * 31u + *body++;
                continue;
            }
        } else if (*at == '*' && hex_digit(at[1]) >= 0 && hex_digit(at[2]) >= 0 &&
                   ehar_is_line_end(at[3])) { /* NMEA's checksum */
            at += 3;
            continue;
        } else if (*at == ESCAPE) {
            at = skip_escape(at);
            continue;
        } else {
            if (!is_blank(*at) && *at) shape = shape * 31u + *at + 1u;
            at++;
            continue;
        }
        if (count < EHAR_TEXT_MAX_FIELDS) {
            line->values[count] = value;
            line->starts[count] = (uint32_t)(start - text), line->ends[count] = (uint32_t)(at - text);
        }
        count += count <= EHAR_TEXT_MAX_FIELDS;
        line->shape = shape = shape * 31u + 1u;
        if (*at == ',')
            shape = shape * 31u + *at++ + 1u; /* the usual case, without another turn */
        else if (*at == '.' || *at == '-' || *at == '+')
            shape = shape * 31u + 2u; /* a date, or a separator lost to noise */
    }
    if (count == 0) line->shape = shape;
    line->count = count > EHAR_TEXT_MAX_FIELDS ? -1 : count;
    return at;
}

static int ends_cell(uint8_t c, uint8_t separator) {
    return ehar_is_line_end(c) || (separator ? c == separator : is_blank(c));
}

/* A cell that is more than a bare number. */
static const uint8_t *read_other_cell(const uint8_t *at, uint8_t separator, uint8_t point, double *value,
                                      uint32_t *hash) {
    while (separator && is_blank(*at) && *at != separator) at++;
    const int quoted = *at == '"';
    const uint8_t *start = at += quoted, *end, *after;
    while (quoted ? !ehar_is_line_end(*at) && *at != '"' : !ends_cell(*at, separator)) at++;
    for (end = at; end > start && (is_blank(end[-1]) || end[-1] == ';');) end--;
    while (!ends_cell(*at, separator)) at++;
    *hash = 0;
    for (const uint8_t *letter = start; letter < end; letter++) *hash = *hash * 31u + *letter;
    const uint8_t *body = start + (*start == '-' || *start == '+');
    if (body < end && (ehar_is_digit(*body) || (*body == point && ehar_is_digit(body[1]))) &&
        ehar_text_number(body, point, value) == end) {
        *value = *start == '-' ? -*value : *value;
        return at;
    }
    for (const uint8_t *colon = start + 1; colon < end; colon++) {
        if (*colon != ':' || !ehar_is_digit(colon[-1])) continue;
        *value = colon - start > 1 && ehar_is_digit(colon[-2]) ? two_digits(colon - 2) : colon[-1] - '0';
        if (!(after = read_clock(colon, 1, quoted || separator != ',', value))) break;
        read_half(after, value);
        return at;
    }
    *value = is_not_a_number(body, (size_t)(end > body ? end - body : 0)) ? NAN : INFINITY;
    return at;
}

const uint8_t *ehar_text_cells(const uint8_t *at, uint8_t separator, uint8_t point, int named_cell,
                               ehar_text_line *line) {
    const uint8_t bare_point = point == separator ? '.' : point;
    int count = 0;
    line->shape = 0;
    for (;; at++) {
        while (!separator && is_blank(*at)) at++;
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
        count += count < INT16_MAX;
        if (ehar_is_line_end(*at)) break;
    }
    line->count = count;
    return at;
}
