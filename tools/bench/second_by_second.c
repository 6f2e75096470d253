/* Pushes as many seconds of a synthetic 50 Hz signal as its argument says through an exported model's front end. */
#include <stdlib.h>

#include "ehar_classifier.h"

static ehar_classifier classifier;
static float second[50][3], window[EHAR_MODEL_WINDOW * EHAR_MODEL_CHANNELS];

int main(int argc, char **argv) {
    for (int i = 0; i < 150; i++) second[i / 3][i % 3] = 0.2f + (float)(i * i % 17) / 20.0f;
    if (argc != 2 || ehar_classifier_init(&classifier, NULL, 50.0) != EHAR_OK) return 1;
    for (int left = atoi(argv[1]); left > 0; left--) {
        ehar_block block = {second[0], NULL, 50, 3, 0};
        while (ehar_stream_push(&classifier.stream, &block, window) != EHAR_DRAINED) continue;
    }
    return 0;
}
