/* Little-endian fields at any alignment, and the kinds of characters. */
#ifndef EHAR_BYTES_H
#define EHAR_BYTES_H

#include <stdint.h>

static inline uint32_t ehar_u16(const uint8_t *at) { return (uint32_t)at[0] | (uint32_t)at[1] << 8; }
static inline uint32_t ehar_u32(const uint8_t *at) { return ehar_u16(at) | ehar_u16(at + 2) << 16; }
static inline uint64_t ehar_u64(const uint8_t *at) { return ehar_u32(at) | (uint64_t)ehar_u32(at + 4) << 32; }
static inline int32_t ehar_i16(const uint8_t *at) { return (int32_t)(ehar_u16(at) ^ 0x8000u) - 0x8000; }

static inline int ehar_is_digit(uint8_t c) { return (unsigned)(c - '0') < 10u; }
static inline int ehar_is_line_end(uint8_t c) { return c == '\n' || c == '\r'; }
static inline int ehar_is_blank(uint8_t c) { return c == ' ' || c == '\t'; }
/* Of a letter. */
static inline int ehar_lower(uint8_t c) { return c | 0x20; }
static inline int ehar_is_letter(uint8_t c) { return (unsigned)(ehar_lower(c) - 'a') < 26u || c == '_'; }

static inline const uint8_t *ehar_after_digits(const uint8_t *at) {
    while (ehar_is_digit(*at)) at++;
    return at;
}

#endif
