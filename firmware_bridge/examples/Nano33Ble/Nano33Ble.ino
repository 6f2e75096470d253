// An Arduino Nano 33 BLE as an edgehar sensor, over USB and BLE at once:
//   edgehar run /dev/ttyACM0      or      edgehar run ble:edgehar
// Install the ArduinoBLE and Arduino_LSM9DS1 libraries. For a Rev2 board, install Arduino_BMI270_BMM150 and set REV2 to 1.
// BEFORE THE NEXT UPLOAD, double-tap the reset button: this sketch's watchdog would otherwise cut the upload short.
#ifndef REV2
#define REV2 0
#endif

#include <ArduinoBLE.h>
#include <edgehar_bridge.h>
#include <mbed.h>
#if REV2
#include <Arduino_BMI270_BMM150.h>
#else
#include <Arduino_LSM9DS1.h>
#endif

const float ACCELERATION_RANGE = 4;  // g, as the IMU library sets it
const float ROTATION_RANGE = 2000;   // deg/s
const size_t NOTIFICATION_BYTES = 20;
const uint32_t WATCHDOG_MILLISECONDS = 8000;

BLEService uart("6e400001-b5a3-f393-e0a9-e50e24dcca9e");
BLECharacteristic toHost("6e400003-b5a3-f393-e0a9-e50e24dcca9e", BLENotify, NOTIFICATION_BYTES);
edgehar_bridge bridge;
int16_t counts[6];
bool radioWorks;

void sendFrame(const uint8_t *bytes, size_t size, void *) {
  Serial.write(bytes, size);
  if (!radioWorks || !toHost.subscribed()) return;
  for (size_t sent = 0; sent < size; sent += NOTIFICATION_BYTES)
    toHost.writeValue(bytes + sent, size - sent < NOTIFICATION_BYTES ? size - sent : NOTIFICATION_BYTES);
}

void setup() {
  Serial.begin(115200);
  while (!IMU.begin()) {
    Serial.println("The IMU does not answer. Check REV2 at the top of the sketch.");
    delay(1000);
  }
  const edgehar_bridge_settings settings = {
      uint32_t(IMU.accelerationSampleRate() * 1000), uint16_t(ACCELERATION_RANGE * 100), uint16_t(ROTATION_RANGE),
      {1, 2, 3}, 6, sendFrame, nullptr};
  edgehar_bridge_init(&bridge, &settings);

  // ArduinoBLE can wait for ever if the link drops in the middle of a write, so a watchdog restarts the board.
  mbed::Watchdog::get_instance().start(WATCHDOG_MILLISECONDS);
  radioWorks = BLE.begin();
  if (!radioWorks) return;
  BLE.setLocalName("edgehar");
  BLE.setConnectionInterval(6, 12);  // 7.5 to 15 ms, for about 100 notifications a second
  BLE.setAdvertisedService(uart);
  uart.addCharacteristic(toHost);
  BLE.addService(uart);
  BLE.advertise();
}

// Both IMU libraries give a mirror image: the LSM9DS1's axes are left-handed, and the Rev2's library imitates them.
void store(int16_t *place, const float *values, float range) {
  for (int i = 0; i < 3; i++) place[i] = edgehar_bridge_counts(i ? values[i] : -values[i], range);
}

void loop() {
  mbed::Watchdog::get_instance().kick();
  if (radioWorks) BLE.poll();
  float values[3];
  if (IMU.gyroscopeAvailable() && IMU.readGyroscope(values[0], values[1], values[2]))
    store(counts + 3, values, ROTATION_RANGE);
  if (IMU.accelerationAvailable() && IMU.readAcceleration(values[0], values[1], values[2])) {
    store(counts, values, ACCELERATION_RANGE);
    edgehar_bridge_add(&bridge, micros(), counts);
  }
}
