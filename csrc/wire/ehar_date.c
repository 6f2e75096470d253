#include "ehar_date.h"

#include <math.h>
#include <string.h>

#include "ehar_bytes.h"
#include "ehar_number.h"

#define DAY 86400.0 /* s */
#define NOT_TWO_DIGITS 100
#define FURTHEST_ZONE 14    /* hours from UTC */
#define DAYS_TO_1970 719469 /* from the day before 1 March of the year 0 */

static int two_digits(const uint8_t *at) {
    if (!ehar_is_digit(at[0]) || !ehar_is_digit(at[1])) return NOT_TWO_DIGITS;
    return (at[0] - '0') * 10 + at[1] - '0';
}

static int whole_number(const uint8_t *at, const uint8_t *end) {
    int value = 0;
    for (; at < end; at++) value = value * 10 + (*at - '0');
    return value;
}

static int is_comma_and_three_digits(const uint8_t *at) {
    return *at == ',' && two_digits(at + 1) != NOT_TWO_DIGITS && ehar_is_digit(at[3]);
}

static const uint8_t *after_any_z(const uint8_t *at) { return *at == 'Z' && !ehar_is_letter(at[1]) ? at + 1 : at; }

/* Minutes or seconds, after a colon. */
static const uint8_t *read_sixtieths(const uint8_t *at, int fewest_digits, int *value) {
    if (*at != ':') return NULL;
    const uint8_t *first = at + 1;
    const uint8_t *end = ehar_after_digits(first);
    if (end - first < fewest_digits || end - first > 2) return NULL;
    *value = whole_number(first, end);
    return *value <= 60 ? end : NULL;
}

/* As in +01:00 or -0530. Where there is none, nothing is read. */
static const uint8_t *read_zone(const uint8_t *at, double *seconds) {
    if ((*at != '+' && *at != '-') || two_digits(at + 1) > FURTHEST_ZONE) return at;
    const uint8_t *minutes = at[3] == ':' ? at + 4 : at + 3;
    if (two_digits(minutes) >= 60) return at;
    const int offset = two_digits(at + 1) * 3600 + two_digits(minutes) * 60;
    *seconds += *at == '+' ? -offset : offset;
    return minutes + 2;
}

const uint8_t *ehar_text_clock(const uint8_t *text, int fewest_digits, int in_cell, double *value) {
    int minute = 0;
    int second = 0;
    const uint8_t *colon = read_sixtieths(text, fewest_digits, &minute);
    const uint8_t *at = colon ? read_sixtieths(colon, fewest_digits, &second) : NULL;
    if (!at) return NULL;
    const int days_came_first = *at == ':' && two_digits(at + 1) < 60 && at[3] == '.';
    if (days_came_first) {
        *value = *value * 24 + minute;
        return ehar_text_clock(colon, fewest_digits, in_cell, value);
    }
    double seconds = second;
    /* In a log, a comma may as well begin the next number. */
    const int has_thousandths = is_comma_and_three_digits(at) && (ehar_is_blank(at[4]) || at[4] == ']');
    const int has_point = *at == '.' || *at == ':' || has_thousandths || (in_cell && *at == ',');
    if (has_point && ehar_is_digit(at[1])) at = ehar_text_number(colon + 1, *at, &seconds);
    if (is_comma_and_three_digits(at) && at[4] == ']') { /* Zephyr's microseconds */
        seconds += whole_number(at + 1, at + 4) * 1e-6;
        at += 4;
    }
    at = read_zone(at, &seconds);
    *value = *value * 3600 + minute * 60 + seconds;
    return after_any_z(at);
}

/* After a word that is one of the three-letter names, or NULL. */
static const uint8_t *after_name(const uint8_t *at, const char *names) {
    for (; *names; names += 3)
        if (at[0] == names[0] && at[1] == names[1] && at[2] == names[2]) return ehar_is_letter(at[3]) ? NULL : at + 3;
    return NULL;
}

static const uint8_t *after_month(const uint8_t *at) { return after_name(at, "JanFebMarAprMayJunJulAugSepOctNovDec"); }

static const uint8_t *after_any_weekday(const uint8_t *at) {
    const uint8_t *end = after_name(at, "MonTueWedThuFriSatSun");
    if (!end) return at;
    return *end == ',' ? end + 1 : end;
}

/* Since 1970, by counting from a March, so that a leap day comes last. */
static double days_to(int year, int month, int day) {
    const int years = month < 3 ? year - 1 : year;
    const int months = (month + 9) % 12;
    return 365 * years + years / 4 - years / 100 + years / 400 + (153 * months + 2) / 5 + day - DAYS_TO_1970;
}

/* A time of day as file names have it, 12-00-01.040 or 120001.040, which only a date before it gives away. */
static const uint8_t *read_plain_clock(const uint8_t *at, double *value) {
    if (two_digits(at) > 23) return NULL;
    const int has_marks = at[2] == '-' || at[2] == '.';
    const int step = has_marks ? 3 : 2;
    if (two_digits(at + step) > 59 || (has_marks && at[5] != at[2])) return NULL;
    if (two_digits(at + 2 * step) > 60 || ehar_is_digit(at[2 * step + 2])) return NULL;
    const double minutes = two_digits(at) * 60 + two_digits(at + step);
    at = ehar_text_number(at + 2 * step, '.', value);
    *value += 60 * minutes;
    return after_any_z(at);
}

/* As in 20240314T120001. */
static int is_compact_date(const uint8_t *at) {
    return ehar_after_digits(at) - at == 8 && two_digits(at) == 20 && (at[8] == 'T' || at[8] == '-' || at[8] == '_');
}

typedef struct {
    int numbers[3];
    int count;
    int names_month;
} date_parts;

/* Returns the position after the mark that follows the last of them. */
static const uint8_t *read_parts(const uint8_t *at, date_parts *parts) {
    while (parts->count < 3) {
        const int is_first = parts->count == 0;
        while (*at == ' ' && (parts->names_month || is_first)) at++;
        const uint8_t *end = after_month(at);
        if (end) {
            parts->names_month = 1;
        } else {
            end = ehar_after_digits(at);
            if (end == at || end - at > 4) return NULL;
            if (*end == ':') break;
            parts->numbers[parts->count] = whole_number(at, end);
        }
        parts->count++;
        const int is_joined = *end == '-' || *end == '/' || *end == '.';
        if (is_first && !is_joined && !parts->names_month && !(*end == ' ' && after_month(end + 1))) return NULL;
        if (!is_joined && (!*end || !strchr(" T_,;\t", *end))) return NULL;
        at = *end == ',' && end[1] == ' ' ? end + 2 : end + 1;
    }
    return at;
}

static const uint8_t *read_time_of_day(const uint8_t *at, double *value) {
    while (*at == ' ') at++;
    const uint8_t *end = ehar_after_digits(at);
    if (end == at || end - at > 2) return NULL;
    *value = whole_number(at, end);
    if (*end == ':') return ehar_text_clock(end, 1, 0, value);
    return at[-1] == 'T' || at[-1] == '_' ? read_plain_clock(at, value) : NULL;
}

const uint8_t *ehar_text_date(const uint8_t *text, double *value) {
    const uint8_t *at = after_any_weekday(text);
    if (is_compact_date(at)) {
        const uint8_t *end = read_plain_clock(at + 9, value);
        if (end) *value += DAY * days_to(whole_number(at, at + 4), two_digits(at + 4), two_digits(at + 6));
        return end;
    }
    date_parts parts = {.count = 0};
    at = read_parts(at, &parts);
    if (!at || parts.count < 2) return NULL;
    at = read_time_of_day(at, value);
    const int begins_with_year = ehar_after_digits(text) - text == 4 && parts.count == 3 && !parts.names_month;
    if (at && begins_with_year) *value += DAY * days_to(parts.numbers[0], parts.numbers[1], parts.numbers[2]);
    return at;
}

const uint8_t *ehar_text_half_day(const uint8_t *text, double *value) {
    const uint8_t *half = *text == ' ' ? text + 1 : text;
    const int says_afternoon = ehar_lower(*half) == 'p';
    if (!says_afternoon && ehar_lower(*half) != 'a') return text;
    if (ehar_lower(half[1]) != 'm' || ehar_is_letter(half[2])) return text;
    const int reads_as_afternoon = fmod(*value, DAY) >= DAY / 2;
    *value += DAY / 2 * (says_afternoon - reads_as_afternoon);
    return half + 2;
}
