// An ESP32 with an MPU-6050 on its default I2C pins (SDA 21, SCL 22) as an edgehar sensor on Wi-Fi.
// Fill in the network and the computer's address below, and on that computer run:
//   edgehar watch udp://0.0.0.0:5005 --allow THIS_BOARDS_ADDRESS
#include <WiFi.h>
#include <WiFiUdp.h>
#include <Wire.h>
#include <edgehar_bridge.h>

const char NETWORK[] = "your network";
const char PASSWORD[] = "its password";
const char COMPUTER[] = "192.168.1.10";
const uint16_t PORT = 5005;
const unsigned long REJOIN_MILLISECONDS = 15000;

const uint8_t ADDRESS = 0x68;
enum Register : uint8_t {
  RATE_DIVIDER = 0x19,
  FILTER = 0x1A,
  GYRO_CONFIG = 0x1B,
  ACCEL_CONFIG = 0x1C,
  INTERRUPT_ENABLE = 0x38,
  INTERRUPT_STATUS = 0x3A,
  READINGS = 0x3B,
  POWER = 0x6B
};

edgehar_bridge bridge;
WiFiUDP udp;

// One frame to a datagram. Frames are numbered, so the computer counts those that are lost.
void sendFrame(const uint8_t *bytes, size_t size, void *) {
  if (WiFi.status() != WL_CONNECTED || !udp.beginPacket(COMPUTER, PORT)) return;
  udp.write(bytes, size);
  udp.endPacket();
}

void stayOnNetwork() {
  static unsigned long lastOnline;
  if (WiFi.status() == WL_CONNECTED) {
    lastOnline = millis();
  } else if (millis() - lastOnline > REJOIN_MILLISECONDS) {
    Serial.println("Not on Wi-Fi. Check NETWORK and PASSWORD, and that the network has 2.4 GHz.");
    WiFi.reconnect();
    lastOnline = millis();
  }
}

bool setRegister(Register which, uint8_t value) {
  Wire.beginTransmission(ADDRESS);
  Wire.write(uint8_t(which));
  Wire.write(value);
  return Wire.endTransmission() == 0;
}

bool readRegisters(Register first, uint8_t *bytes, uint8_t count) {
  Wire.beginTransmission(ADDRESS);
  Wire.write(uint8_t(first));
  if (Wire.endTransmission(false) != 0 || Wire.requestFrom(ADDRESS, count) != count) return false;
  for (uint8_t i = 0; i < count; i++) bytes[i] = Wire.read();
  return true;
}

bool startSensor() {
  return setRegister(POWER, 0x01)            // awake, clocked by the gyroscope
         && setRegister(FILTER, 0x03)        // 44 Hz low-pass, 1 kHz inside
         && setRegister(RATE_DIVIDER, 9)     // 100 Hz
         && setRegister(GYRO_CONFIG, 0x18)   // 2000 deg/s
         && setRegister(ACCEL_CONFIG, 0x10)  // 8 g
         && setRegister(INTERRUPT_ENABLE, 0x01);
}

void setup() {
  Serial.begin(115200);
  Wire.begin();
  Wire.setClock(400000);
  while (!startSensor()) {
    Serial.println("The MPU-6050 does not answer. Check SDA, SCL and power.");
    delay(1000);
  }
  WiFi.mode(WIFI_STA);
  WiFi.setSleep(false);  // a dozing radio sends in bursts
  WiFi.begin(NETWORK, PASSWORD);
  udp.begin(PORT);  // the same port after a restart, so that the computer knows the board again
  // 100 Hz, 8 g, 2000 deg/s, the chip's own axes, and ten samples to a frame
  const edgehar_bridge_settings settings = {100000, 800, 2000, {1, 2, 3}, 10, sendFrame, nullptr};
  edgehar_bridge_init(&bridge, &settings);
}

void loop() {
  static unsigned long lastSample;
  stayOnNetwork();
  uint8_t bytes[14];
  if (readRegisters(INTERRUPT_STATUS, bytes, 1) && (bytes[0] & 1) && readRegisters(READINGS, bytes, sizeof bytes)) {
    int16_t counts[6];
    for (int i = 0; i < 6; i++) {
      const uint8_t *word = bytes + 2 * i + (i < 3 ? 0 : 2);  // the temperature lies between the two sensors
      counts[i] = int16_t(uint16_t(word[0]) << 8 | word[1]);
    }
    edgehar_bridge_add(&bridge, micros(), counts);
    lastSample = millis();
  } else if (millis() - lastSample > 1000) {  // after a loose wire or a brown-out, the chip is asleep again
    startSensor();
    lastSample = millis();
  }
}
