// Declares only what the example calls.
#include <stdint.h>
#include <string.h>
unsigned long micros();
void delay(unsigned long);
extern struct UsbSerial {
  void begin(unsigned long);
  void write(uint8_t);
  void print(const char *);
  void println(const char *);
} Serial;
