/* A bare-metal Cortex-M4 sensor for QEMU's mps2-an386 board. It plays a recording through the bridge, round and
 * round, on UART 0. The recording is linked in as counts of a 4 g range at 32 Hz. */
#include "edgehar_bridge.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define UART_DATA REGISTER(0x40004000)
#define UART_STATE REGISTER(0x40004004)
#define UART_CONTROL REGISTER(0x40004008)
#define UART_DIVIDER REGISTER(0x40004010)
#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define CORE_HERTZ 25000000u
#define RATE 32u
#ifndef SPEED
#define SPEED 1u /* times real time */
#endif

extern const int16_t recording[][3];
extern const uint32_t recording_length;
extern uint32_t stack_top;

static void uart_write(const uint8_t *bytes, size_t size, void *context) {
    (void)context;
    while (size--) {
        while (UART_STATE & 1u) continue;
        UART_DATA = *bytes++;
    }
}

static void on_tick(void) {} /* it only has to wake the core */

/* Everything lives on the stack, so there is no data to set up first. */
void reset(void) {
    static const edgehar_bridge_settings settings = {RATE * 1000, 400, 0, {1, 2, 3}, 4, uart_write, NULL};
    edgehar_bridge bridge;
    UART_DIVIDER = CORE_HERTZ / 115200;
    UART_CONTROL = 1;
    SYSTICK_RELOAD = CORE_HERTZ / (RATE * SPEED) - 1;
    SYSTICK_CONTROL = 7;
    edgehar_bridge_init(&bridge, &settings);
    for (uint32_t sample = 0;; sample++) {
        __asm__ volatile("wfi");
        edgehar_bridge_add(&bridge, sample * (1000000u / RATE), recording[sample % recording_length]);
    }
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[15])(void);
} vectors = {&stack_top, {[0] = reset, [14] = on_tick}};
