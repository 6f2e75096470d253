/* Recognises walking and running, for the detectors. A perceptron reads the last few seconds' autocorrelation, and
 * says whether the wearer was stepping in the middle of them, and how fast. */
#ifndef EHAR_GAIT_H
#define EHAR_GAIT_H

#include "ehar_detector.h"

#define EHAR_GAIT_FEATURES 66

/* For ehar_perceptron: the log-odds of stepping, and the log of steps a second. */
extern const float ehar_gait_weights[];

/* Gives the shared context a sample, unless another detector has. Returns 1 once a second, when it may be judged. */
int ehar_gait_follow(const ehar_input *input);

/* The gait in the context's full window. It is judged once, however many detectors ask. */
ehar_gait ehar_gait_now(ehar_context *context, const float *weights);

/* The same two, for a window of your own. */
int ehar_gait_add(ehar_gait_window *window, const ehar_input *input);

ehar_gait ehar_gait_judge(const ehar_gait_window *window, const float *weights);

/* signal is as in the window. Returns 0, and writes nothing, if it is too faint for steps. */
int ehar_gait_features(const float *signal, float features[EHAR_GAIT_FEATURES]);

#endif
