/* Times of day and dates in text, as seconds. The text must have a CR or LF somewhere ahead.
 * Each returns the position after what it read, or NULL if that is not there. */
#ifndef EHAR_DATE_H
#define EHAR_DATE_H

#include "ehar_common.h"

/* After the hours, which value holds: ":MM:SS", any fraction, and any zone. Sketches print 14:2:7 without zeros, so
 * where a time is to be expected, fewest_digits is 1, and elsewhere 2. In a cell, a comma may be the decimal point. */
const uint8_t *ehar_text_clock(const uint8_t *text, int fewest_digits, int in_cell, double *value);

/* A date in two or three parts and its time of day, as in 2024-03-14T12:00:01, 3/14/24 12:00:01 or Thu Mar 14 12:00:01.
 * Only a date that begins with its year adds its days: any other could be day or month first. */
const uint8_t *ehar_text_date(const uint8_t *text, double *value);

/* Corrects value for any AM or PM that follows a twelve-hour clock. It never returns NULL. */
const uint8_t *ehar_text_half_day(const uint8_t *text, double *value);

#endif
