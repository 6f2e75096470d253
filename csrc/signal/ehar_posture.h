/* Statistics of a window on the sensor's own axes, for telling an arm raised forward from one raised sideways. */
#ifndef EHAR_POSTURE_H
#define EHAR_POSTURE_H

#include "ehar_common.h"

#define EHAR_POSTURE_FEATURES 39

/* samples is a ring in g, whose oldest is at first. For each axis: the mean, its square, and its product with the
 * next axis's; the lowest and highest value; the roots of the spread, of the mean step and of the mean bend; the skew;
 * the correlation with the next axis, and that of their steps; the sense in which the two circle; and the drift. */
void ehar_posture(const ehar_triple *samples, size_t count, size_t first, float features[EHAR_POSTURE_FEATURES]);

/* The same for windows of length rows, each of width floats that begin with the acceleration. */
void ehar_posture_batch(const float *windows, size_t count, size_t length, size_t width, ehar_triple *scratch,
                        float *features);

#endif
