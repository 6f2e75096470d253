// Declares only what the sketches call, with Mbed OS's signatures.
namespace mbed {
struct Watchdog {
  static Watchdog &get_instance();
  bool start(uint32_t timeout);
  void kick();
};
}
