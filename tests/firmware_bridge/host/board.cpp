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

#ifdef WIFI
#include <arpa/inet.h>
#include <unistd.h>

// The network is away for the first half second. Datagrams go to the loopback port WIFI, whatever the sketch says.
WiFiClass WiFi;
static bool joining;
static int datagrams = socket(AF_INET, SOCK_DGRAM, 0);
static uint8_t packet[1460];
static size_t packetSize;
bool WiFiClass::mode(wifi_mode_t) { return true; }
bool WiFiClass::setSleep(bool) { return true; }
bool WiFiClass::reconnect() { return true; }
wl_status_t WiFiClass::begin(const char *, const char *) { return joining = true, WL_DISCONNECTED; }
wl_status_t WiFiClass::status() { return joining && millis() > 500 ? WL_CONNECTED : WL_DISCONNECTED; }
uint8_t WiFiUDP::begin(uint16_t) { return 1; }
int WiFiUDP::beginPacket(const char *, uint16_t) { return packetSize = 0, 1; }
size_t WiFiUDP::write(const uint8_t *bytes, size_t size) {
  memcpy(packet + packetSize, bytes, size);
  return packetSize += size;
}
int WiFiUDP::endPacket() {
  sockaddr_in to = {};
  to.sin_family = AF_INET;
  to.sin_port = htons(WIFI);
  to.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  usleep(1000);
  return sendto(datagrams, packet, packetSize, 0, (sockaddr *)&to, sizeof to) > 0;
}
#endif

int main() {
  setup();
  for (int i = 0; i < 1200; i++) loop();
}
