/* An operating point: from one class's probability in each window to one detection for each occurrence.
 *
 * A window is positive if its probability reaches the threshold. The first positive window opens a candidate. Each
 * later one adds the time since the window before, and each negative one takes that time away. The candidate is
 * dropped when its time falls below zero, and is sure when its time reaches the duration. A sure occurrence ends
 * when no window has been positive for the hold-off. All is in seconds, so the rule holds at any hop. */
#ifndef EHAR_OCCURRENCE_H
#define EHAR_OCCURRENCE_H

#include "ehar_detector.h"

/* The kinds of its detections. In both, value is the class, and confidence the mean probability of the positive
 * windows so far. start is where the first positive window began. */
enum {
    EHAR_OCCURRENCE_SURE, /* end is the time at which it became sure */
    EHAR_OCCURRENCE_ENDED /* end is where the last positive window ended */
};

typedef struct {
    size_t label;       /* the class's index among the probabilities */
    float threshold;    /* probability */
    float duration;     /* s; 0 makes one positive window enough */
    float hold_off;     /* s */
    float window;       /* s: the model's */
    float least_motion; /* g: a window that moves less is negative, whatever its probability */
} ehar_occurrence_settings;

/* One for each class that is detected. Zero it, and set its settings. */
typedef struct {
    const ehar_occurrence_settings *settings;
    /* Private. */
    int sure;
    unsigned positives;    /* windows of the open candidate or occurrence; 0 if there is none */
    float mean;            /* of their probabilities */
    double evidence;       /* s */
    double start;          /* s of sensor time, as are the next three */
    double last_window;    /* its end */
    double last_positive;  /* its end */
    double earliest_start; /* the end of the last occurrence, which the next may not overlap */
} ehar_occurrence;

/* Give it every decision, in order: the time of the window's end, the decider's calibrated probabilities, and the
 * window's motion in g. Returns 1 if it has written a detection. */
int ehar_occurrence_push(ehar_occurrence *state, double t, const float *probabilities, float motion,
                         ehar_detection *found);

/* At a gap, and at the end of the stream. Returns 1 if an occurrence was under way, and has written its end. */
int ehar_occurrence_close(ehar_occurrence *state, ehar_detection *found);

/* Pushes an unbroken recording's decisions and closes it, for choosing and scoring a point. Each has a row of
 * `classes` probabilities. `found` needs room for count + 1 detections. Returns how many were written. */
size_t ehar_occurrence_replay(const ehar_occurrence_settings *settings, const double *times, const float *probabilities,
                              size_t classes, const float *motion, size_t count, ehar_detection *found);

#endif
