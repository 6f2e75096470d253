/* Recognises walking and running, for the detectors. A perceptron reads the last few seconds' autocorrelation, and
 * says whether the wearer was stepping in the middle of them, and how fast. */
#ifndef EHAR_GAIT_H
#define EHAR_GAIT_H

#include "ehar_detector.h"

#define EHAR_GAIT_WINDOW 100
#define EHAR_GAIT_FEATURES 66

/* For ehar_perceptron: the log-odds of stepping, and the log of steps a second. */
extern const float ehar_gait_weights[];

typedef struct {
    float signal[4][EHAR_GAIT_WINDOW]; /* x, y, z and the length */
    int filled;                        /* set it to 0 at a gap */
} ehar_gait_window;

typedef struct {
    float odds;       /* log-odds of stepping */
    float cadence;    /* steps a second */
    float steadiness; /* the mean's length over the mean length: 1 for a wrist that does not turn */
} ehar_gait;

/* Takes a sample. Returns 1 once a second, when the window is full and may be judged. */
int ehar_gait_add(ehar_gait_window *window, const ehar_input *input);

ehar_gait ehar_gait_judge(const ehar_gait_window *window, const float *weights);

/* signal is as in the window. Returns 0, and writes nothing, if it is too faint for steps. */
int ehar_gait_features(const float *signal, float features[EHAR_GAIT_FEATURES]);

#endif
