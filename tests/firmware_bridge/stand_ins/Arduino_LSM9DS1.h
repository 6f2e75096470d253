// Declares only what the sketch calls, with the Arduino_LSM9DS1 library's signatures.
extern struct LSM9DS1Class {
  int begin();
  void setContinuousMode();
  int accelerationAvailable();
  int readAcceleration(float &x, float &y, float &z);
  float accelerationSampleRate();
  int gyroscopeAvailable();
  int readGyroscope(float &x, float &y, float &z);
} IMU;
