/* Counts knocks on the sensor. */
#ifndef EHAR_KNOCKS_H
#define EHAR_KNOCKS_H

#include "ehar_detector.h"

enum { EHAR_KNOCK }; /* start is when; value is how hard, in g */

typedef struct {
    float least_size; /* g */
} ehar_knocks_settings;

extern const ehar_knocks_settings ehar_knocks_defaults;

typedef struct {
    const ehar_knocks_settings *settings;
    double total;
    int above; /* the last sample was large enough */
} ehar_knocks;

/* An ehar_detect. */
int ehar_knocks_detect(void *knocks, const ehar_input *input, ehar_detection *found);

#endif
