/* Sends a sensor's samples as edgehar frames (docs/formats.md). C99, no heap. */
#ifndef EDGEHAR_BRIDGE_H
#define EDGEHAR_BRIDGE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define EDGEHAR_BRIDGE_MAX_BATCH 16

typedef struct {
    uint32_t rate_millihertz;    /* nominal; the timestamps give the true rate */
    uint16_t acceleration_range; /* hundredths of g at 32768 counts: 400 for a range of 4 g */
    uint16_t rotation_range;     /* deg/s at 32768 counts; 0 to send no gyroscope */
    int8_t axes[3];              /* x, y and z as the chip's axis 1, 2 or 3; negative if reversed */
    uint8_t batch;               /* samples in a frame, 1 to 16: more saves bytes, fewer saves delay */
    void (*write)(const uint8_t *bytes, size_t size, void *context); /* is given one whole frame */
    void *context;
} edgehar_bridge_settings;

typedef struct {
    edgehar_bridge_settings settings;
    uint32_t sequence;               /* of the next sample */
    uint32_t first_time, hello_time; /* microseconds */
    uint8_t held, greeted;
    uint8_t frame[2 + 14 + EDGEHAR_BRIDGE_MAX_BATCH * 12 + 4 + 1];
} edgehar_bridge;

/* Returns 0 if a setting is out of range. */
int edgehar_bridge_init(edgehar_bridge *bridge, const edgehar_bridge_settings *settings);

/* counts holds ax, ay, az, then gx, gy, gz if there is a gyroscope. microseconds may wrap. */
void edgehar_bridge_add(edgehar_bridge *bridge, uint32_t microseconds, const int16_t *counts);

/* For drivers that give floats: value as counts of this range, saturating. */
int16_t edgehar_bridge_counts(float value, float range);

#ifdef __cplusplus
}
#endif

#endif
