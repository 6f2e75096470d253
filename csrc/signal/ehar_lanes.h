/* One value of each of several samples: of four where the processor has vectors, and of one where it has none.
 * Code written on these is as short on a microcontroller as plain floats would make it. */
#ifndef EHAR_LANES_H
#define EHAR_LANES_H

#include "ehar_common.h"
#include "ehar_vector.h"

#if EHAR_HAS_VECTORS
#define EHAR_LANE_COUNT 4
typedef vec lanes;
#define lanes_load vec_load
#define lanes_store vec_store
#define lanes_all vec_all
#define lanes_add vec_add
#define lanes_sub vec_sub
#define lanes_mul vec_mul
#define lanes_div vec_div
#define lanes_sqrt vec_sqrt
#define lanes_abs vec_abs
#define lanes_clamp vec_clamp
#define lanes_mul_add vec_mul_add

/* The first four floats of count rows, which are stride floats apart. Spare lanes repeat the first row. */
EHAR_INLINE void lanes_load_columns(const float *rows, size_t stride, size_t count, lanes columns[4]) {
    for (size_t row = 0; row < 4; row++) columns[row] = vec_load(row < count ? rows + row * stride : rows);
    vec_transpose(columns);
}

EHAR_INLINE void lanes_store_columns(float *rows, size_t stride, size_t count, const lanes columns[4]) {
    vec turned[4] = {columns[0], columns[1], columns[2], columns[3]};
    vec_transpose(turned);
    for (size_t row = 0; row < 4; row++)
        if (row < count) vec_store(rows + row * stride, turned[row]);
}

#else
#define EHAR_LANE_COUNT 1
typedef float lanes;
#define lanes_sqrt sqrtf
#define lanes_abs fabsf
EHAR_INLINE lanes lanes_load(const float *from) { return *from; }
EHAR_INLINE void lanes_store(float *to, lanes a) { *to = a; }
EHAR_INLINE lanes lanes_all(float a) { return a; }
EHAR_INLINE lanes lanes_add(lanes a, lanes b) { return a + b; }
EHAR_INLINE lanes lanes_sub(lanes a, lanes b) { return a - b; }
EHAR_INLINE lanes lanes_mul(lanes a, lanes b) { return a * b; }
EHAR_INLINE lanes lanes_div(lanes a, lanes b) { return a / b; }
EHAR_INLINE lanes lanes_mul_add(lanes a, lanes b, lanes c) { return a * b + c; }
EHAR_INLINE lanes lanes_clamp(lanes a, lanes limit) {
    const lanes below = a < limit ? a : limit;
    return below < -limit ? -limit : below;
}

EHAR_INLINE void lanes_load_columns(const float *rows, size_t stride, size_t count, lanes columns[4]) {
    (void)stride;
    (void)count;
    vec_store(columns, vec_load(rows));
}

EHAR_INLINE void lanes_store_columns(float *rows, size_t stride, size_t count, const lanes columns[4]) {
    (void)stride;
    (void)count;
    vec_store(rows, vec_load(columns));
}
#endif

/* A three-axis reading of each of those samples. */
typedef struct {
    lanes x, y, z;
} points;

EHAR_INLINE points points_load(const ehar_triple *samples, size_t count) {
    lanes columns[4];
    lanes_load_columns((const float *)samples, 4, count, columns);
    const points loaded = {columns[0], columns[1], columns[2]};
    return loaded;
}

EHAR_INLINE void points_store(ehar_triple *samples, size_t count, points a) {
    const lanes columns[4] = {a.x, a.y, a.z, lanes_all(0.0f)};
    lanes_store_columns((float *)samples, 4, count, columns);
}

EHAR_INLINE points points_sub(points a, points b) {
    const points difference = {lanes_sub(a.x, b.x), lanes_sub(a.y, b.y), lanes_sub(a.z, b.z)};
    return difference;
}

EHAR_INLINE points points_mul(points a, points b) {
    const points product = {lanes_mul(a.x, b.x), lanes_mul(a.y, b.y), lanes_mul(a.z, b.z)};
    return product;
}

EHAR_INLINE points points_all(lanes a) {
    const points same = {a, a, a};
    return same;
}

EHAR_INLINE points points_scale(points a, lanes factor) { return points_mul(a, points_all(factor)); }

EHAR_INLINE lanes points_dot(points a, points b) {
    return lanes_mul_add(a.z, b.z, lanes_mul_add(a.y, b.y, lanes_mul(a.x, b.x)));
}

#endif
