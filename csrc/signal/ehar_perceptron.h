/* A perceptron with one hidden layer of rectifiers: the few thousand numbers that a detector is fitted with. */
#ifndef EHAR_PERCEPTRON_H
#define EHAR_PERCEPTRON_H

#include "ehar_common.h"

#define EHAR_PERCEPTRON_HIDDEN 32

/* weights has a row of HIDDEN for each input, then the hidden biases, then for each output HIDDEN and its bias. */
void ehar_perceptron(const float *weights, const float *inputs, size_t input_count, float *outputs,
                     size_t output_count);

/* The sum of products, and the sum of squared differences. */
float ehar_dot(const float *a, const float *b, size_t count);
float ehar_squared_distance(const float *a, const float *b, size_t count);

#endif
