struct WiFiUDP {
  uint8_t begin(uint16_t port);
  int beginPacket(const char *host, uint16_t port);
  size_t write(const uint8_t *bytes, size_t size);
  int endPacket();
};
