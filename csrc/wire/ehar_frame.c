#include "ehar_frame.h"

#include "ehar_bytes.h"

#define HELLO 1
#define SAMPLES 2
#define HELLO_SIZE 16
#define SAMPLES_HEADER 14
#define CRC_SIZE 4
#define RADIANS_PER_DEGREE 0.017453292519943295

static uint32_t crc32(const uint8_t *bytes, size_t size) {
    static const uint32_t nibbles[16] = {0x00000000, 0x1DB71064, 0x3B6E20C8, 0x26D930AC, 0x76DC4190, 0x6B6B51F4,
                                         0x4DB26158, 0x5005713C, 0xEDB88320, 0xF00F9344, 0xD6D6A3E8, 0xCB61B38C,
                                         0x9B64C2B0, 0x86D3D2D4, 0xA00AE278, 0xBDBDF21C};
    uint32_t crc = 0xFFFFFFFFu;
    for (size_t i = 0; i < size; i++) {
        crc ^= bytes[i];
        crc = (crc >> 4) ^ nibbles[crc & 15];
        crc = (crc >> 4) ^ nibbles[crc & 15];
    }
    return ~crc;
}

/* Undoes COBS in place: frames are short enough that each code just points at the next zero. */
static int unstuff(uint8_t *bytes, size_t size) {
    size_t next = bytes[0];
    while (next < size) {
        const size_t step = bytes[next];
        bytes[next] = 0;
        next += step;
    }
    return next == size;
}

static int take_hello(ehar_frame *state, const uint8_t *frame, size_t size, ehar_intake *intake) {
    if (size < HELLO_SIZE || ehar_u32(frame + 5) == 0) return 0;
    ehar_hello hello;
    unsigned seen = 0;
    for (int i = 0; i < 3; i++) {
        hello.axes[i] = (frame[13 + i] ^ 0x80) - 0x80;
        if (hello.axes[i] < -3 || hello.axes[i] > 3) return 0;
        seen |= 1u << (hello.axes[i] < 0 ? -hello.axes[i] : hello.axes[i]);
    }
    if (seen != 14u) return 0;
    hello.rate = ehar_u32(frame + 5) / 1000.0;
    hello.acceleration_range = ehar_u16(frame + 9) / 100.0;
    hello.rotation_range = ehar_u16(frame + 11) * RADIANS_PER_DEGREE;
    state->hello = hello;
    if (ehar_u32(frame + 1) == 0) { /* the first hello after power-on */
        ehar_intake_restart(intake);
        state->sequenced = 0;
    }
    return 1;
}

static int take_samples(ehar_frame *state, const uint8_t *frame, size_t size, ehar_intake *intake) {
    if (size <= SAMPLES_HEADER) return 0;
    const size_t width = frame[13], payload = size - SAMPLES_HEADER;
    if ((width != 3 && width != 6) || payload % (2 * width)) return 0;
    if (state->hello.rate == 0.0) return 1;

    const uint32_t sequence = ehar_u32(frame + 1), count = (uint32_t)(payload / (2 * width));
    const uint32_t missing = sequence - state->next_sequence, first_time = ehar_u32(frame + 5);
    const int ahead = missing < 0x80000000u;
    const uint64_t resets = intake->resets, delivered = intake->delivered;
    const uint8_t *words = frame + SAMPLES_HEADER;
    for (uint32_t n = 0; n < count; n++, words += 2 * width) {
        double values[6] = {0.0};
        for (size_t i = 0; i < width; i++) {
            const int axis = state->hello.axes[i % 3], chip_axis = axis < 0 ? -axis - 1 : axis - 1;
            const double range = i < 3 ? state->hello.acceleration_range : state->hello.rotation_range;
            values[i] = ehar_i16(words + (i < 3 ? 0 : 6) + 2 * chip_axis) * range / (axis < 0 ? -32768.0 : 32768.0);
        }
        const uint32_t offset = n ? (uint32_t)((uint64_t)ehar_u32(frame + 9) * n / (count - 1)) : 0;
        ehar_intake_add(intake, values, (double)(uint32_t)(first_time + offset));
    }
    if (intake->delivered == delivered) return 1; /* sent before */
    if (state->sequenced && ahead && intake->resets == resets) ehar_intake_skip(intake, missing);
    state->next_sequence = sequence + count;
    state->sequenced = 1;
    return 1;
}

static int take_frame(ehar_frame *state, ehar_intake *intake) {
    if (state->held < 2 + CRC_SIZE || state->held > EHAR_FRAME_MAX_BYTES || !unstuff(state->bytes, state->held))
        return 0;
    const uint8_t *frame = state->bytes + 1;
    const size_t size = state->held - 1 - CRC_SIZE;
#ifdef FUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION /* a fuzzer would never get past the whole checksum */
    if ((crc32(frame, size) ^ ehar_u32(frame + size)) & 1u) return 0;
#else
    if (crc32(frame, size) != ehar_u32(frame + size)) return 0;
#endif
    state->frames++;
    if (frame[0] >> 4 != EHAR_FRAME_VERSION) {
        state->newer_version = frame[0] >> 4;
        return 0;
    }
    if ((frame[0] & 15) == HELLO) return take_hello(state, frame, size, intake);
    if ((frame[0] & 15) == SAMPLES) return take_samples(state, frame, size, intake);
    return 1; /* a kind of frame added later */
}

void ehar_frame_feed(ehar_frame *state, const uint8_t *bytes, size_t size, ehar_intake *intake) {
    for (size_t i = 0; i < size; i++) {
        if (bytes[i] == 0) {
            if (state->held && !take_frame(state, intake)) intake->rejected++;
            state->held = 0;
        } else if (state->held < EHAR_FRAME_MAX_BYTES) {
            state->bytes[state->held++] = bytes[i];
        } else {
            state->held = EHAR_FRAME_MAX_BYTES + 1;
        }
    }
}
