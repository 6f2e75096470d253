/* An exported classifier on QEMU's Cortex-M4. It talks to tools/rigs/cortex_m4.py by ARM semihosting, on the
 * emulator's standard input and output, in records of a letter and a number. */
#include "board.h"

#define COPROCESSOR_ACCESS (*(volatile uint32_t *)0xE000ED88)
enum { OPEN = 1, WRITE = 5, READ = 6, EXIT = 0x18, APPLICATION_EXIT = 0x20026 };

static uintptr_t input, output;

static uintptr_t host(uintptr_t operation, uintptr_t argument) {
    register uintptr_t r0 __asm__("r0") = operation, r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static void transfer(uintptr_t operation, uintptr_t file, uintptr_t end, size_t left) {
    while (left) {
        const uintptr_t arguments[] = {file, end - left, left}, before = left;
        if ((left = host(operation, (uintptr_t)arguments)) == before) host(EXIT, 0);
    }
}

void send(const void *bytes, size_t size) { transfer(WRITE, output, (uintptr_t)bytes + size, size); }
void receive(void *bytes, size_t size) { transfer(READ, input, (uintptr_t)bytes + size, size); }

static void say(char kind, int32_t number) { send(&kind, 1), send(&number, 4); }

__attribute__((noinline)) static void classify(void) {
    static ehar_engine engine;
    static ehar_classifier classifier;
    static const float samples[][3] = {
#include "samples.inc"
    };
    if (start_engine(&engine) || ehar_classifier_init(&classifier, &engine, RATE)) return;
    for (size_t n = 0; n < sizeof samples / sizeof *samples; n++) {
        const int label = ehar_classifier_push(&classifier, samples[n], -1);
        if (label == EHAR_ENGINE_FAILED) return;
        if (label != EHAR_NOTHING) say('L', label);
#if EHAR_MODEL_MEASURE_COUNT
        for (int i = 0; i < classifier.detection_count; i++) {
            const ehar_detection *found = classifier.detections + i;
            if (found->detector == EHAR_DETECTOR_repetitions) say('R', (int32_t)found->value);
            if (found->detector == EHAR_DETECTOR_falls && found->kind == EHAR_FALL) say('F', 1);
        }
#endif
    }
#if EHAR_MODEL_MEASURE_COUNT
    say('S', (int32_t)(classifier.steps.total + 0.5));
#endif
    say('E', 0);
}

extern void (*constructors[])(void), (*constructors_end[])(void);
extern uint32_t stack_top;

void reset(void) {
    const uintptr_t reading[] = {(uintptr_t) ":tt", 0, 3}, writing[] = {(uintptr_t) ":tt", 4, 3};
    COPROCESSOR_ACCESS |= 0xFu << 20; /* the floating-point unit */
    __asm__ volatile("dsb; isb");
    input = host(OPEN, (uintptr_t)reading), output = host(OPEN, (uintptr_t)writing);
    for (void (**each)(void) = constructors; each < constructors_end; each++) (*each)();
    classify();
    host(EXIT, APPLICATION_EXIT);
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void);
} vectors = {&stack_top, reset};
