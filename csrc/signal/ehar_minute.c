#include "ehar_minute.h"

#include "ehar_vector.h"

#define ROUNDING 1e-4 /* s, by which a sample may come before its minute */

void ehar_minute_sums(ehar_block *block, double shift, double sums[EHAR_MINUTE_SUMS]) {
    const double minute = floor((block->times[block->used] + shift + ROUNDING) / 60.0), end = 60.0 * (minute + 1.0) - shift - ROUNDING;
    const float *row = block->samples + block->used * block->width;
    /* About the first sample, or single precision would lose a still sensor's variance. The fourth value is ENMO. */
    const vec origin = vec_make(row[0], row[1], row[2], 0.0f);
    vec sum = vec_all(0.0f), squares = sum, low = origin, high = origin;
    size_t next = block->used;
    do {
        const float excess = sqrtf(row[0] * row[0] + row[1] * row[1] + row[2] * row[2]) - 1.0f;
        const vec value = vec_max(vec_make(row[0], row[1], row[2], excess), vec_make(-INFINITY, -INFINITY, -INFINITY, 0.0f));
        const vec apart = vec_sub(value, origin);
        sum = vec_add(sum, apart), squares = vec_mul_add(apart, apart, squares);
        low = vec_min(low, value), high = vec_max(high, value);
        row += block->width;
    } while (++next < block->count && block->times[next] < end);
    float found[5][4];
    vec_store(found[0], origin), vec_store(found[1], sum), vec_store(found[2], squares), vec_store(found[3], low), vec_store(found[4], high);
    const double rows = (double)(next - block->used);
    sums[0] = minute, sums[1] = rows, sums[2] = found[1][3];
    for (int a = 0; a < 3; a++) {
        const double first = found[0][a];
        sums[3 + a] = found[1][a] + rows * first;
        sums[6 + a] = found[2][a] + first * (2.0 * found[1][a] + rows * first);
        sums[9 + a] = found[3][a], sums[12 + a] = found[4][a];
    }
    block->used = next;
}
