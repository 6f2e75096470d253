#include "ehar_witmotion.h"

#include <string.h>

#include "ehar_bytes.h"

#define HEADER 0x55
#define ACCELERATION 0x51
#define ROTATION 0x52
#define BLE_SAMPLE 0x61
#define BLE_REGISTERS 0x71
#define SERIAL_SIZE 11
#define BLE_SIZE 20
#define G_PER_COUNT (16.0 / 32768.0)
#define RADIANS_PER_COUNT (2000.0 / 32768.0 * 0.017453292519943295)

static int is_ble(uint8_t type) { return type == BLE_SAMPLE || type == BLE_REGISTERS; }
static int is_serial(uint8_t type) { return (type >= 0x50 && type <= 0x5A) || type == 0x5F; }

static void read_axes(const uint8_t *words, double scale, double *axes) {
    for (int i = 0; i < 3; i++) axes[i] = ehar_i16(words + 2 * i) * scale;
}

static void take_frame(ehar_witmotion *state, ehar_intake *intake) {
    const uint8_t type = state->bytes[1], *words = state->bytes + 2;
    int complete = 0;
    state->frames++;
    if (type == ACCELERATION || type == BLE_SAMPLE) {
        if (state->awaiting_rotation) ehar_intake_add(intake, state->values, 0.0); /* its rotation frame was lost */
        read_axes(words, G_PER_COUNT, state->values);
        state->awaiting_rotation = intake->width == 6;
        complete = !state->awaiting_rotation;
    }
    if (type == ROTATION || type == BLE_SAMPLE) {
        read_axes(type == ROTATION ? words : words + 6, RADIANS_PER_COUNT, state->values + 3);
        state->rotation_frames++;
        complete |= state->awaiting_rotation;
        state->awaiting_rotation = 0;
    }
    if (complete) ehar_intake_add(intake, state->values, 0.0);
}

/* The size of the frame at the front: 0 if more bytes are needed, -1 if there is none. */
static int frame_size(const ehar_witmotion *state) {
    const uint8_t *bytes = state->bytes;
    if (bytes[0] != HEADER) return -1;
    if (state->held < 2) return 0;
    if (is_ble(bytes[1])) { /* no checksum: when out of step, wait for the next header to vouch for it */
        if (state->held < (size_t)(state->in_step == BLE_SIZE ? BLE_SIZE : BLE_SIZE + 2)) return 0;
        return state->in_step == BLE_SIZE || (bytes[BLE_SIZE] == HEADER && is_ble(bytes[BLE_SIZE + 1])) ? BLE_SIZE : -1;
    }
    if (!is_serial(bytes[1])) return -1;
    if (state->held < SERIAL_SIZE) return 0;
    unsigned sum = 0;
    for (int i = 0; i < SERIAL_SIZE - 1; i++) sum += bytes[i];
    return (uint8_t)sum == bytes[SERIAL_SIZE - 1] ? SERIAL_SIZE : -1;
}

void ehar_witmotion_feed(ehar_witmotion *state, const uint8_t *bytes, size_t size, ehar_intake *intake) {
    for (size_t i = 0; i < size; i++) {
        state->bytes[state->held++] = bytes[i];
        int found;
        while (state->held && (found = frame_size(state)) != 0) {
            if (found > 0)
                take_frame(state, intake);
            else if (state->in_step)
                intake->rejected++;
            state->in_step = found > 0 ? found : 0;
            const size_t used = found > 0 ? (size_t)found : 1;
            state->held -= used;
            memmove(state->bytes, state->bytes + used, state->held);
        }
    }
}
