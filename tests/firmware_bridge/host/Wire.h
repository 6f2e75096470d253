// An MPU-6050 on the bus, after InvenSense's register map. It feels (0.25, -0.5, 0.829) g and (10, 20, -30) deg/s.
static struct {
  uint8_t registers[128] = {}, at = 0, address = 0;
  bool addressed = false, reset = false;
  void begin() { registers[0x6B] = 0x40; }  // asleep
  void setClock(uint32_t) {}
  void beginTransmission(uint8_t to) { address = to, addressed = false; }
  void write(uint8_t value) { (addressed ? registers[at++] : at) = value, addressed = true; }
  uint8_t endTransmission(bool = true) { return address == 0x68 ? 0 : 2; }
  uint8_t requestFrom(uint8_t, uint8_t count) {
    if (at != 0x3A) return count;
    const uint8_t filter = registers[0x1A] & 7;
    clockMicroseconds += (filter == 0 || filter == 7 ? 125 : 1000) * (1 + registers[0x19]);
    registers[0x3A] = !(registers[0x6B] & 0x40) && (registers[0x38] & 1);
    const float g = 16384 >> (registers[0x1C] >> 3 & 3), degree = 131.072f / (1 << (registers[0x1B] >> 3 & 3));
    const float values[7] = {0.25f * g, -0.5f * g, 0.829f * g, 1234, 10 * degree, 20 * degree, -30 * degree};
    for (int i = 0; i < 7; i++) {
      const int16_t word = int16_t(values[i]);
      registers[0x3B + 2 * i] = uint8_t(word >> 8), registers[0x3C + 2 * i] = uint8_t(word);
    }
    return count;
  }
  int read() { return registers[at++]; }
} Wire;
