/* Drives the whole C path on a synthetic signal and prints what comes out, so that builds for other processors, and
 * under sanitizers, can be compared with the one that SciPy has vouched for. Buffers are on the heap and of the exact
 * size, for AddressSanitizer. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ehar_decider.h"
#include "ehar_falls.h"
#include "ehar_perceptron.h"
#include "ehar_port.h"
#include "ehar_posture.h"
#include "ehar_repetitions.h"
#include "ehar_sleep.h"
#include "ehar_spotter.h"
#include "ehar_steps.h"
#include "ehar_stream.h"

#define ROWS 700
#define REQUIRE(condition) ((condition) ? (void)0 : (void)(fprintf(stderr, "failed: %s\n", #condition), exit(1)))

static float samples[ROWS][6];
static double times[ROWS];

static void make_signal(double rate) {
    uint32_t seed = 1;
    for (int i = 0; i < ROWS; i++) {
        for (int axis = 0; axis < 6; axis++) {
            seed = seed * 1664525u + 1013904223u;
            samples[i][axis] = (float)(0.6 + 0.4 * sin(0.05 * i * (axis + 1)) + (seed >> 8) / 16777216.0 - 0.5);
        }
        times[i] = (i + (seed >> 24) / 1024.0) / rate + (i > 500 ? 3.0 : 0.0);
    }
    samples[33][1] = NAN;
}

static void decide(const float *output, size_t count) {
    static const uint8_t quiet[3] = {0, 0, 0};
    const ehar_decider_settings settings = {3,    21,     2,     output, output + 70, quiet, 0,
                                            1.5f, 0.015f, 0.01f, 0.3f,   0.1f,        0.01f, NULL};
    float probabilities[3], belief[5], *restored = malloc(count * sizeof(float));
    ehar_decider decider = {probabilities, belief, -1, 0.0f, 0.0f};
    int8_t *codes = malloc(count);
    ehar_port port = {codes, restored, count, 1, 0.05f, -3};
    memcpy(restored, output, count * sizeof(float));
    ehar_port_write(&port);
    ehar_ports_read(&port, 1);
    for (size_t i = 0; i < count; i++) REQUIRE(fabsf(restored[i] - output[i]) < 0.0251f);
    ehar_decide(&decider, &settings, NULL, output + 5, 0.2f);
    printf("%.9g %.9g\n", probabilities[0], decider.familiarity);
    free(codes);
    free(restored);
}

static void run(const ehar_settings *settings, double rate) {
    const size_t floats = EHAR_SCRATCH_FLOATS(settings->window), count = settings->window * settings->channel_count;
    float *scratch = malloc(floats * sizeof(float)), *output = malloc(count * sizeof(float));
    ehar_tensor tensor;
    ehar_stream stream;
    REQUIRE(ehar_tensor_init(&tensor, settings, scratch, floats - 1) == EHAR_SHORT_BUFFER);
    REQUIRE(ehar_tensor_init(&tensor, settings, scratch, floats) == EHAR_OK);
    ehar_triple *ring = malloc(tensor.tracks * settings->window * sizeof *ring);
    REQUIRE(ehar_stream_init(&stream, &tensor, ring, rate) == EHAR_OK);
    make_signal(rate);
    for (size_t first = 0; first <= ROWS; first += 35) {
        ehar_block block = {samples[first % ROWS], times + first % ROWS, first < ROWS ? 35 : 0, 6, 0};
        if (first == ROWS) ehar_stream_end(&stream);
        for (ehar_event event; (event = ehar_stream_push(&stream, &block, output)) != EHAR_DRAINED;) {
            printf("%d %.9g\n", (int)event, stream.window_end);
            if (event != EHAR_WINDOW_READY) continue;
            for (size_t i = 0; i < count; i += 13) printf("%.9g\n", output[i]);
            decide(output, count);
        }
    }
    free(ring);
    free(output);
    free(scratch);
}

/* With a gesture cut from the signal itself. step_rows of 0 gives whole windows. */
static void run_causal(size_t step_rows) {
    ehar_settings settings = {.rate = 20.0,
                              .window = 40,
                              .history = 40,
                              .hop = 20,
                              .causal = 1,
                              .step_rows = step_rows,
                              .gravity = EHAR_GRAVITY_STREAMING,
                              .filter_order = 2,
                              .filter_cutoff = 0.05,
                              .channel_count = EHAR_MOTION_SIGNALS,
                              .limit = 5.0f};
    for (int c = 0; c < EHAR_MOTION_SIGNALS; c++) settings.scale[c] = 2.0f, settings.knee[c] = 0.01f;
    const size_t count = (step_rows ? step_rows : 80) * EHAR_MOTION_SIGNALS;
    float *output = malloc(count * sizeof(float)), moved[30][3], rows[30 * EHAR_GESTURE_ROW],
          posture[EHAR_POSTURE_FEATURES];
    ehar_tensor tensor;
    ehar_stream stream;
    make_signal(20.0);
    for (int i = 0; i < 30; i++) memcpy(moved[i], samples[200 + i], sizeof moved[i]);
    ehar_gesture_rows(moved[0], 30, rows);
    const ehar_example example = {0, 30, 20.0f, 0.5f};
    const ehar_gestures gestures = {&example, rows, 1, 30, 4};
    ehar_spotter spotter = {.gestures = &gestures, .paths = malloc(60 * sizeof(ehar_path))};
    REQUIRE(ehar_tensor_init(&tensor, &settings, NULL, 0) == EHAR_OK);
    ehar_triple *storage = malloc(ehar_stream_storage(&tensor) * sizeof *storage);
    REQUIRE(ehar_stream_init(&stream, &tensor, storage, 20.0) == EHAR_OK);
    stream.listener = ehar_spotter_listen, stream.context = &spotter;
    ehar_block block = {samples[0], NULL, ROWS, 6, 0};
    int heard = 0;
    for (ehar_event event; (event = ehar_stream_push(&stream, &block, output)) != EHAR_DRAINED;) {
        heard += event == EHAR_HEARD && spotter.found.end == 229;
        if (event != EHAR_WINDOW_READY) continue;
        ehar_posture(stream.ring.storage, stream.ring.length, stream.ring.next, posture);
        for (size_t i = 0; i < count; i += 13)
            printf("%.9g %.9g\n", output[i], posture[i / 13 % EHAR_POSTURE_FEATURES]);
    }
    REQUIRE(heard == 1);
    free(storage);
    free(spotter.paths);
    free(output);
}

/* Every measure behind one bank, with a gap and an impact in the signal. */
static void run_detectors(void) {
    ehar_settings settings = {
        .rate = 32.0, .window = 32, .hop = 32, .filter_order = 2, .filter_cutoff = 0.05, .channel_count = 1};
    ehar_steps steps = {.settings = &ehar_steps_defaults};
    ehar_sleep sleep = {.settings = &ehar_sleep_defaults};
    ehar_falls falls = {.settings = &ehar_falls_defaults};
    ehar_repetitions repetitions = {.settings = &ehar_repetitions_defaults};
    ehar_tensor tensor;
    ehar_stream stream;
    ehar_resampler resampler;
    ehar_detectors bank;
    ehar_detection found;
    float scratch[EHAR_SCRATCH_FLOATS(32)], output[32], counted = 0.0f;
    ehar_triple storage[3 * 32];
    REQUIRE(ehar_tensor_init(&tensor, &settings, scratch, EHAR_SCRATCH_FLOATS(32)) == EHAR_OK);
    REQUIRE(ehar_stream_init(&stream, &tensor, storage, 25.0) == EHAR_OK &&
            ehar_detectors_attach(&bank, &stream, &resampler) == EHAR_OK);
    ehar_detectors_add(&bank, ehar_steps_detect, &steps), ehar_detectors_add(&bank, ehar_sleep_detect, &sleep);
    ehar_detectors_add(&bank, ehar_falls_detect, &falls),
        ehar_detectors_add(&bank, ehar_repetitions_detect, &repetitions);
    for (int n = 0; n < 25 * 700; n++) {
        const double t = n / 25.0 + (n > 25 * 100 ? 20 : 0);
        const float angle = t > 10 && t < 70 ? 1.0f - cosf((float)(t - 10) * 2.0944f) : 0.0f; /* twenty lifts of 3 s */
        const float sample[3] = {cosf(angle), sinf(angle), n / 4 == 25 * 98 / 4 ? 5.0f : 0.0f};
        ehar_block block = {sample, &t, 1, 3, 0};
        while (ehar_stream_push(&stream, &block, output) != EHAR_DRAINED)
            while (ehar_detectors_take(&bank, &found)) counted += found.detector == 3 ? found.value : 0.0f;
    }
    ehar_detectors_end(&bank);
    REQUIRE(counted == 20.0f && steps.total < 1.0);
}

/* A causal model's rows from a faster sensor, in blocks of this many. Returns their sum, which no cut may change. */
static double run_in_blocks(double rate, size_t rows_a_block) {
    ehar_settings settings = {.rate = 20.0,
                              .window = 30,
                              .history = 10,
                              .hop = 10,
                              .causal = 1,
                              .step_rows = 13,
                              .gravity = EHAR_GRAVITY_STREAMING,
                              .filter_order = 3,
                              .filter_cutoff = 0.05,
                              .channel_count = EHAR_MOTION_SIGNALS,
                              .limit = 2.0f};
    for (int c = 0; c < EHAR_MOTION_SIGNALS; c++) {
        settings.scale[c] = 1.0f + 0.1f * (float)c;
        settings.knee[c] = 0.01f * (float)(c + 1);
    }
    float output[13 * EHAR_MOTION_SIGNALS];
    double sum = 0.0;
    ehar_tensor tensor;
    ehar_stream stream;
    make_signal(rate);
    REQUIRE(ehar_tensor_init(&tensor, &settings, NULL, 0) == EHAR_OK);
    ehar_triple *storage = malloc(ehar_stream_storage(&tensor) * sizeof *storage);
    REQUIRE(ehar_stream_init(&stream, &tensor, storage, rate) == EHAR_OK);
    for (size_t first = 0; first < ROWS; first += rows_a_block) {
        ehar_block block = {.samples = samples[first], .times = times + first, .count = rows_a_block, .width = 6};
        for (ehar_event event; (event = ehar_stream_push(&stream, &block, output)) != EHAR_DRAINED;) {
            sum += (double)event * (double)stream.rows;
            if (event != EHAR_WINDOW_READY && event != EHAR_STEP) continue;
            for (size_t i = 0; i < sizeof output / sizeof *output; i++) sum += output[i];
            if (rows_a_block == ROWS) printf("%.9g %.9g\n", output[stream.steps % 12], output[155 - stream.steps % 12]);
            if (ehar_stream_read_ahead(&stream, &block)) break;
        }
    }
    free(storage);
    return sum;
}

static void run_cuts(void) {
    static const double rates[] = {12.5, 20.0, 50.0, 104.0, 200.0};
    for (size_t n = 0; n < sizeof rates / sizeof *rates; n++) {
        const double one_by_one = run_in_blocks(rates[n], 1);
        REQUIRE(one_by_one != 0.0);
        REQUIRE(run_in_blocks(rates[n], 7) == one_by_one);
        REQUIRE(run_in_blocks(rates[n], ROWS) == one_by_one);
    }
}

static void run_perceptron(void) {
    float outputs[2];
    make_signal(20.0);
    ehar_perceptron((const float *)samples + 300, samples[0], 3, outputs, 2);
    printf("%.9g %.9g\n", outputs[0] / 100, outputs[1] / 100);
}

int main(void) {
    run_cuts();
    run_perceptron();
    run_detectors();
    static const double rates[4] = {25.0, 32.0, 50.0, 200.0};
    ehar_settings settings = {.rate = 32.0,
                              .window = 160,
                              .hop = 32,
                              .filter_order = 2,
                              .filter_cutoff = 0.05,
                              .channel_count = 5,
                              .channels = {EHAR_AX, EHAR_AY, EHAR_AZ, EHAR_VERTICAL, EHAR_HORIZONTAL},
                              .mahony = {1.0f, 0.05f},
                              .clip = 1.4f,
                              .limit = 3.0f};
    for (int c = 0; c < EHAR_MAX_CHANNELS; c++) settings.scale[c] = 0.9f;
    fprintf(stderr, "%s\n", ehar_vector_path());
    settings.has_rotation = 1;
    settings.channel_count = EHAR_SIGNAL_COUNT;
    for (int c = 0; c < EHAR_SIGNAL_COUNT; c++) settings.channels[c] = (ehar_signal)c;
    settings.knee[EHAR_BODY_X] = 0.1f;
    for (int order = 1; order <= 8; order++) {
        settings.filter_order = order;
        settings.window = (size_t)(29 + order);
        settings.gravity = (ehar_gravity_method)(order % 4 % 3);
        settings.channels_first = order % 2;
        run(&settings, rates[(order + order / 4) % 4]);
    }
    run_causal(0);
    run_causal(24);
    return 0;
}
