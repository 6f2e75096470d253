/* Judges the stamps that do not simply follow the one before: a repeat, a hole, a wild stamp, or a clock that restarts.
 * A jump is believed only once the next stamp agrees with it, so the sample that jumped is held until then. */
#ifndef EHAR_TIMELINE_H
#define EHAR_TIMELINE_H

#include "ehar_resampler.h"

typedef enum {
    EHAR_STAMP_FOLLOWS, /* use the sample */
    EHAR_STAMP_REPEATS, /* drop it */
    EHAR_STAMP_HELD,    /* it jumped, and is now the held sample */
    EHAR_STAMP_CONFIRMS /* the held sample was right. Use that, and then judge this one again */
} ehar_stamp_verdict;

typedef struct {
    double shift;      /* s, added to each stamp, so that time runs on when the clock restarts */
    double clock_from; /* s, shifted: the first stamp since the clock last started */
    double held_time;  /* s, shifted */
    double jumped_at;  /* s, shifted: the first stamp after the jump that is in doubt */
    ehar_sample held;
    uint64_t strays;   /* held samples that the next stamp did not agree with */
    uint64_t restarts; /* of the clock */
    int holding;
} ehar_timeline;

typedef struct {
    double last_time;         /* s, shifted: of the last sample that was used */
    double shortest, longest; /* s: the steps from one sample to the next that are ordinary */
    double period;            /* s */
} ehar_spacing;

/* time is the stamp plus the shift. */
ehar_stamp_verdict ehar_timeline_judge(ehar_timeline *timeline, const ehar_spacing *spacing, double time,
                                       const ehar_sample *sample);

/* No stamp will come to agree with the held sample, if there is one. */
void ehar_timeline_drop_held(ehar_timeline *timeline);

#endif
