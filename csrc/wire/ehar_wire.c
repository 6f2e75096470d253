#include "ehar_wire.h"

size_t ehar_wire_receive(const ehar_wire *wire, const uint8_t *bytes, size_t size, double now) {
    if (wire->text) ehar_text_feed(wire->text, bytes, size, wire->intake);
    if (wire->witmotion) ehar_witmotion_feed(wire->witmotion, bytes, size, wire->intake);
    if (wire->frame) ehar_frame_feed(wire->frame, bytes, size, wire->intake);
    return ehar_intake_take(wire->intake, wire->block, now);
}
