// The part of arduino-esp32's WiFi library that the sketch uses.
enum wifi_mode_t { WIFI_STA = 1 };
enum wl_status_t { WL_CONNECTED = 3, WL_DISCONNECTED = 6 };
struct WiFiClass {
  bool mode(wifi_mode_t mode);
  bool setSleep(bool enabled);
  wl_status_t begin(const char *ssid, const char *passphrase);
  bool reconnect();
  wl_status_t status();
};
extern WiFiClass WiFi;
