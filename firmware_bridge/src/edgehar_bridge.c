#include "edgehar_bridge.h"

#define HELLO 0x11 /* version 1, kind 1 */
#define SAMPLES 0x12
#define BODY 2 /* after the opening zero and the first COBS code */
#define SAMPLES_HEADER 14
#define HELLO_MICROSECONDS 250000UL

static uint8_t *put(uint8_t *at, uint32_t value, int size) {
    for (; size > 0; size--, value >>= 8) *at++ = (uint8_t)value;
    return at;
}

static uint32_t checksum(const uint8_t *at, const uint8_t *end) {
    uint32_t crc = 0xFFFFFFFFUL;
    while (at < end) {
        crc ^= *at++;
        for (int bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (crc & 1 ? 0xEDB88320UL : 0);
    }
    return ~crc;
}

/* Appends the CRC, applies COBS in place, and puts a zero at both ends, so that damage stays within one frame. */
static void send(edgehar_bridge *bridge, uint8_t *end) {
    uint8_t *frame = bridge->frame, *code = frame + 1;
    end = put(end, checksum(frame + BODY, end), 4);
    *frame = *end = 0;
    for (uint8_t *at = frame + BODY; at <= end; at++) {
        if (*at) continue;
        *code = (uint8_t)(at - code);
        code = at;
    }
    bridge->settings.write(frame, (size_t)(end + 1 - frame), bridge->settings.context);
}

static void send_hello(edgehar_bridge *bridge) {
    const edgehar_bridge_settings *settings = &bridge->settings;
    uint8_t *at = put(bridge->frame + BODY, HELLO, 1);
    at = put(at, bridge->sequence || !bridge->greeted ? bridge->sequence : 1, 4); /* 0 means a fresh start */
    at = put(at, settings->rate_millihertz, 4);
    at = put(at, settings->acceleration_range, 2);
    at = put(at, settings->rotation_range, 2);
    for (int i = 0; i < 3; i++) *at++ = (uint8_t)settings->axes[i];
    send(bridge, at);
}

int edgehar_bridge_init(edgehar_bridge *bridge, const edgehar_bridge_settings *settings) {
    unsigned seen = 0;
    for (int i = 0; i < 3; i++) {
        const int axis = settings->axes[i] < 0 ? -settings->axes[i] : settings->axes[i];
        seen |= axis <= 3 ? 1u << axis : 1u;
    }
    if (seen != 14u || settings->batch < 1 || settings->batch > EDGEHAR_BRIDGE_MAX_BATCH) return 0;
    if (!settings->rate_millihertz || !settings->acceleration_range || !settings->write) return 0;
    bridge->settings = *settings;
    bridge->sequence = 0;
    bridge->held = bridge->greeted = 0;
    return 1;
}

void edgehar_bridge_add(edgehar_bridge *bridge, uint32_t microseconds, const int16_t *counts) {
    const uint8_t width = bridge->settings.rotation_range ? 6 : 3;
    /* The host spaces a frame's samples evenly, which would hide a stall within one. Those held are counted as lost. */
    const uint32_t longest_span = (uint32_t)(bridge->held + 3) * (1000000UL / (bridge->settings.rate_millihertz / 1000 + 1));
    if (bridge->held && microseconds - bridge->first_time > 2 * longest_span) bridge->held = 0;
    if (bridge->held == 0) {
        if (!bridge->greeted || microseconds - bridge->hello_time >= HELLO_MICROSECONDS) {
            send_hello(bridge);
            bridge->hello_time = microseconds;
            bridge->greeted = 1;
        }
        bridge->first_time = microseconds;
    }
    uint8_t *end = bridge->frame + BODY + SAMPLES_HEADER + 2 * width * bridge->held;
    for (int i = 0; i < width; i++) end = put(end, (uint16_t)counts[i], 2);
    bridge->sequence++;
    if (++bridge->held < bridge->settings.batch) return;

    uint8_t *at = put(bridge->frame + BODY, SAMPLES, 1);
    at = put(at, bridge->sequence - bridge->held, 4);
    at = put(at, bridge->first_time, 4);
    at = put(at, microseconds - bridge->first_time, 4);
    *at = width;
    bridge->held = 0;
    send(bridge, end);
}

int16_t edgehar_bridge_counts(float value, float range) {
    const float counts = value / range * 32768.0f;
    if (!(counts > -32768.0f)) return INT16_MIN;
    if (counts >= 32767.0f) return INT16_MAX;
    return (int16_t)(counts + (counts < 0.0f ? -0.5f : 0.5f));
}
