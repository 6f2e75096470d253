// Declares only what the sketch calls, with the ArduinoBLE library's signatures.
enum { BLENotify = 0x10 };
struct BLECharacteristic {
  BLECharacteristic(const char *uuid, uint16_t properties, int size, bool fixed = false);
  bool subscribed();
  int writeValue(const uint8_t value[], int length, bool withResponse = true);
};
struct BLEService {
  BLEService(const char *uuid);
  void addCharacteristic(BLECharacteristic &);
};
extern struct BLELocalDevice {
  int begin();
  void poll();
  bool setLocalName(const char *);
  bool setAdvertisedService(const BLEService &);
  void setConnectionInterval(uint16_t minimum, uint16_t maximum);
  void addService(BLEService &);
  int advertise();
} &BLE;
