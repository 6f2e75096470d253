// Runs the sketch named by SKETCH on this machine. Its serial port is standard output.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static uint32_t clockMicroseconds;
uint32_t micros() { return clockMicroseconds; }
uint32_t millis() { return clockMicroseconds / 1000; }
void delay(uint32_t) { exit(4); }
static struct {
  void begin(long) {}
  void write(char letter) { putchar(letter); }
  void write(const uint8_t *bytes, size_t size) { fwrite(bytes, 1, size, stdout); }
  void print(const char *text) { fputs(text, stdout); }
  void println(const char *text) { puts(text); }
} Serial;

#include SKETCH

#ifdef REV2
static uint32_t watchdogMilliseconds, kicked;
mbed::Watchdog &mbed::Watchdog::get_instance() { static Watchdog one; return one; }
bool mbed::Watchdog::start(uint32_t timeout) { return watchdogMilliseconds = timeout; }
void mbed::Watchdog::kick() { kicked = millis(); }

// The chip feels what Wire.h's does, and the Rev2's library returns (-y, -x, z) of that.
LSM9DS1Class IMU;
int LSM9DS1Class::begin() { return 1; }
int LSM9DS1Class::accelerationAvailable() { return clockMicroseconds += 10000; }
int LSM9DS1Class::gyroscopeAvailable() { return 1; }
float LSM9DS1Class::accelerationSampleRate() { return 100; }
int LSM9DS1Class::readAcceleration(float &x, float &y, float &z) { return x = 0.5f, y = -0.25f, z = 0.829f, 1; }
int LSM9DS1Class::readGyroscope(float &x, float &y, float &z) { return x = -20, y = -10, z = -30, 1; }

static BLELocalDevice radio;
BLELocalDevice &BLE = radio;
int BLELocalDevice::begin() { return 1; }
void BLELocalDevice::poll() {}
bool BLELocalDevice::setLocalName(const char *) { return true; }
bool BLELocalDevice::setAdvertisedService(const BLEService &) { return true; }
void BLELocalDevice::setConnectionInterval(uint16_t, uint16_t) {}
void BLELocalDevice::addService(BLEService &) {}
int BLELocalDevice::advertise() { return 1; }
BLEService::BLEService(const char *) {}
void BLEService::addCharacteristic(BLECharacteristic &) {}
BLECharacteristic::BLECharacteristic(const char *, uint16_t, int, bool) {}
bool BLECharacteristic::subscribed() { return true; }

// Any write may hang, so each must be under a watchdog that is running and has been fed.
int BLECharacteristic::writeValue(const uint8_t *, int length, bool) {
  if (millis() - kicked >= watchdogMilliseconds || length > 20) exit(3);
  return 1;
}
#endif

int main() {
  setup();
  for (int i = 0; i < 1200; i++) loop();
}
