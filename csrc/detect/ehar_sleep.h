/* Tells sleep from wake by 30 s epochs: a logistic model on how often and how hard the wrist moved around each.
 * It gives no stages, which movement does not show, and it is no medical device. */
#ifndef EHAR_SLEEP_H
#define EHAR_SLEEP_H

#include "ehar_detector.h"

#define EHAR_SLEEP_EPOCH_SECONDS 30
/* Epochs that are kept, and how many of them come after the one being judged. */
#define EHAR_SLEEP_EPOCHS 137
#define EHAR_SLEEP_AHEAD 16
#define EHAR_SLEEP_FEATURES 13

enum { EHAR_AWAKE, EHAR_ASLEEP }; /* start is when that state began */

typedef struct {
    const float *weights; /* one for each feature, and a bias: the log-odds of sleep */
    float margin;         /* log-odds beyond even that it takes to change state */
} ehar_sleep_settings;

extern const ehar_sleep_settings ehar_sleep_defaults;

typedef struct {
    const ehar_sleep_settings *settings;
    int asleep;

    /* Private. */
    uint8_t epochs[2][EHAR_SLEEP_EPOCHS]; /* the moving seconds of each, and its activity count; oldest first */
    ehar_triple sum, low, high, pose;     /* of this second; and the mean of the last that moved */
    double epoch_start;
    float activity;
    int started, samples, seconds, unjudged, still_epochs, active_epochs, worn;
} ehar_sleep;

/* An ehar_detect. */
int ehar_sleep_detect(void *sleep, const ehar_input *input, ehar_detection *found);

/* epochs is as in the state. */
void ehar_sleep_features(const uint8_t *epochs, float features[EHAR_SLEEP_FEATURES]);

#endif
