#include "ehar_spotter.h"

#include <math.h>

#define NO_PATH 1e30f
#define MUCH_CLOSER 0.7f
#define PAUSE_SAMPLES 6    /* before a match, in which a pause is looked for */
#define CLEAR_PAUSE 0.5f   /* the pace beside a match, as a share of its own: up to here it stands out in full, */
#define NO_PAUSE 0.9f      /* and from here not at all */
#define AMID_MOVEMENT 0.5f /* of its threshold, that it must then meet */
#define GENTLER 1.3f       /* the margin within which two gestures count as equally vigorous */

static void next_row(ehar_triple earlier[2], const float *sample, int first, float row[EHAR_GESTURE_ROW]) {
    for (int i = 0; i < 3; i++) {
        if (first) earlier[0].axis[i] = earlier[1].axis[i] = sample[i];
        row[i] = (sample[i] + earlier[0].axis[i]) / 2.0f;
        row[3 + i] = sample[i] - earlier[1].axis[i];
        earlier[1].axis[i] = earlier[0].axis[i];
        earlier[0].axis[i] = sample[i];
    }
}

void ehar_gesture_rows(const float *samples, size_t count, float *rows) {
    ehar_triple earlier[2];
    for (size_t n = 0; n < count; n++) next_row(earlier, samples + 3 * n, n == 0, rows + n * EHAR_GESTURE_ROW);
}

static float distance(const float *a, const float *b) {
    float sum = 0.0f;
    for (int i = 0; i < EHAR_GESTURE_ROW; i++) sum += (a[i] - b[i]) * (a[i] - b[i]);
    return sqrtf(sum);
}

/* Each of the example's rows is paid for once. last and older are the paths that ended one and two samples ago. */
static ehar_path advance(const float *rows, uint32_t count, const float *row, ehar_path *last, ehar_path *older) {
    const ehar_path none = {NO_PATH, 0};
    ehar_path diagonal = {0.0f, 0}, slow = none, fast = none, here = none;
    for (uint32_t i = 0; i < count; i++) {
        const float cost = distance(rows + i * EHAR_GESTURE_ROW, row);
        const ehar_path plain = {diagonal.cost + cost, diagonal.length + 1};
        here = plain;
        if (slow.cost + cost < here.cost) here.cost = slow.cost + cost, here.length = slow.length + 2;
        if (fast.cost + cost < here.cost) here.cost = fast.cost + cost, here.length = fast.length;
        fast = plain, diagonal = last[i], slow = older[i];
        older[i] = last[i], last[i] = here;
    }
    return here;
}

/* Drops the paths that are longer than this, so that no samples make two gestures. */
static void forget(ehar_spotter *spotter, uint64_t longest) {
    for (size_t i = 0; i < 2 * spotter->gestures->row_count; i++)
        if (!longest || spotter->paths[i].length > longest)
            spotter->paths[i].cost = NO_PATH, spotter->paths[i].length = 0;
}

static void add(ehar_spotter *spotter, const float *sample, uint64_t number, float *shares) {
    const ehar_gestures *gestures = spotter->gestures;
    float row[EHAR_GESTURE_ROW];
    if (number == 0) forget(spotter, 0);
    next_row(spotter->earlier, sample, number == 0, row);
    const float change = sqrtf(row[3] * row[3] + row[4] * row[4] + row[5] * row[5]);
    spotter->paces[number % EHAR_SPOTTER_MEMORY] = (uint8_t)fminf(64.0f * change + 0.5f, 255.0f);
    size_t first = 0;
    for (uint32_t n = 0; n < gestures->example_count; first += gestures->examples[n++].rows) {
        const ehar_example *example = gestures->examples + n;
        ehar_path *paths = spotter->paths + first;
        const ehar_path path =
            advance(gestures->rows + first * EHAR_GESTURE_ROW, example->rows, row, paths, paths + gestures->row_count);
        const float share = path.cost / example->effort, merit = (example->threshold - share) * sqrtf(example->effort);
        if (shares) {
            shares[n] = share;
        } else if (merit > 0.0f && (!spotter->waiting || merit > spotter->best.merit)) {
            const ehar_match match = {number + 1 - path.length, number, n, share, merit};
            spotter->best = match;
            spotter->waiting = 1;
        }
    }
}

/* Whether another match is on its way through the same samples, and would then be the better one: a longer gesture
 * that is as close so far, or any that is much closer, as when this one ends half way through two circles. */
static int is_prefix(const ehar_spotter *spotter, uint64_t number) {
    const ehar_gestures *gestures = spotter->gestures;
    const ehar_example *best = gestures->examples + spotter->best.example,
                       *end = gestures->examples + gestures->example_count;
    const ehar_path *paths = spotter->paths;
    const uint64_t since = number - spotter->best.start;
    for (const ehar_example *example = gestures->examples; example < end; paths += example++->rows) {
        /* By the gentler of the two, or any gentle gesture would seem close to a vigorous one that was done loosely. */
        const float own = GENTLER * example->effort / (float)example->rows, best_own = best->effort / (float)best->rows;
        const float pace = spotter->best.share * (own < best_own ? own : best_own);
        for (uint32_t i = gestures->patience; i + 1 < example->rows; i++) {
            const int longer = example->gesture != best->gesture && i >= best->rows + gestures->patience;
            if (longer && paths[i].cost < pace * (float)(i + 1) && paths[i].length + 2 >= since) return 1;
            if (paths[i].cost < MUCH_CLOSER * pace * (float)(i + 1) && 2 * (uint64_t)paths[i].length >= since) return 1;
        }
    }
    return 0;
}

static float mean_pace(const ehar_spotter *spotter, uint64_t first, uint64_t end) {
    float sum = 0.0f;
    for (uint64_t n = first; n < end; n++) sum += spotter->paces[n % EHAR_SPOTTER_MEMORY];
    return end > first ? sum / (float)(end - first) : 0.0f;
}

/* A gesture has a pause before or after it. One stride or stroke of a repeating movement has neither. */
static int stands_out(const ehar_spotter *spotter, uint64_t number) {
    const ehar_match *match = &spotter->best;
    if (match->start < PAUSE_SAMPLES || number - match->start + PAUSE_SAMPLES >= EHAR_SPOTTER_MEMORY) return 1;
    const float before = mean_pace(spotter, match->start - PAUSE_SAMPLES, match->start);
    const float after = mean_pace(spotter, match->end + 1, match->end + 1 + spotter->gestures->patience);
    const float beside = fminf(before, after) / (mean_pace(spotter, match->start, match->end + 1) + 1.0f);
    const float amid = fminf(fmaxf((beside - CLEAR_PAUSE) / (NO_PAUSE - CLEAR_PAUSE), 0.0f), 1.0f);
    return match->share <
           spotter->gestures->examples[match->example].threshold * (1.0f - amid * (1.0f - AMID_MOVEMENT));
}

int ehar_spotter_listen(void *context, const ehar_triple *acceleration, uint64_t number) {
    ehar_spotter *spotter = context;
    if (acceleration) add(spotter, acceleration->axis, number, NULL);
    if (!spotter->waiting) return 0;
    if (acceleration && (number < spotter->best.end + spotter->gestures->patience || is_prefix(spotter, number)))
        return 0;
    spotter->waiting = 0;
    if (acceleration && !stands_out(spotter, number)) return 0;
    spotter->found = spotter->best;
    forget(spotter, acceleration ? number - spotter->best.end + 1 : 0);
    return 1;
}

int ehar_spotter_detect(void *context, const ehar_input *input, ehar_detection *found) {
    ehar_spotter *spotter = context;
    const int sample = input->kind == EHAR_INPUT_SAMPLE;
    const uint64_t number = spotter->number + (uint64_t)sample - 1; /* of the sample at input->t */
    spotter->number = sample ? number + 1 : 0;
    if (!ehar_spotter_listen(spotter, sample ? &input->acceleration : NULL, number)) return 0;
    const ehar_match *match = &spotter->found;
    const ehar_example *example = spotter->gestures->examples + match->example;
    found->kind = (int)example->gesture, found->value = match->share;
    found->start = input->t - (double)(number - match->start) / EHAR_DETECTOR_RATE;
    found->end = found->start + (double)(match->end + 1 - match->start) / EHAR_DETECTOR_RATE;
    found->confidence = 1.0f - match->share / example->threshold / 2.0f;
    return 1;
}

void ehar_spotter_shares(ehar_spotter *spotter, const float *samples, size_t count, float *shares) {
    for (size_t n = 0; n < count; n++) add(spotter, samples + 3 * n, n, shares + n * spotter->gestures->example_count);
}
