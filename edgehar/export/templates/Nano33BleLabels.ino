// Classifies on an Arduino Nano 33 BLE, and sends labels instead of samples: a line of JSON over USB, and the label
// alone over BLE.
// Install the Chirale_TensorFlowLite, ArduinoBLE and Arduino_LSM9DS1 libraries. For a Rev2 board, install
// Arduino_BMI270_BMM150 and set REV2 to 1.
// BEFORE THE NEXT UPLOAD, double-tap the reset button: this sketch's watchdog would otherwise cut the upload short.
#ifndef REV2
#define REV2 0
#endif

#include <ArduinoBLE.h>
#include <Chirale_TensorFlowLite.h>
#include <edgehar_model.h>
#include <mbed.h>
#include <stdio.h>
#include <tensorflow/lite/micro/micro_interpreter.h>
#include <tensorflow/lite/micro/micro_mutable_op_resolver.h>
#include <tensorflow/lite/schema/schema_generated.h>
#if REV2
#include <Arduino_BMI270_BMM150.h>
#else
#include <Arduino_LSM9DS1.h>
#endif

static const unsigned LONGEST_LABEL = 20;  // bytes in one notification
static const uint32_t WATCHDOG_MILLISECONDS = 8000;

alignas(16) static uint8_t arena[EHAR_MODEL_ARENA];
static ehar_engine engine;
static ehar_classifier classifier;
static BLEService uart("6e400001-b5a3-f393-e0a9-e50e24dcca9e");
static BLECharacteristic out("6e400003-b5a3-f393-e0a9-e50e24dcca9e", BLENotify, LONGEST_LABEL);

static void fail(const char *reason) {
  for (;;) {
    Serial.println(reason);
    delay(1000);
  }
}

static int invoke(void *interpreter) { return static_cast<tflite::MicroInterpreter *>(interpreter)->Invoke() != kTfLiteOk; }

static void send(const char *key, const char *name) {
  Serial.print("{\"");
  Serial.print(key);
  Serial.print("\": \"");
  for (const char *letter = name; *letter; letter++) {
    if (*letter == '"' || *letter == '\\') Serial.write('\\');
    Serial.write(*letter);
  }
  Serial.println("\"}");
  const unsigned length = strlen(name);
  if (out.subscribed()) out.writeValue((const uint8_t *)name, length < LONGEST_LABEL ? length : LONGEST_LABEL);
}

static inline void sendCount(const char *key, unsigned long count) {
  char line[LONGEST_LABEL + 12];
  snprintf(line, sizeof line, "{\"%s\": %lu}", key, count);
  Serial.println(line);
}

void setup() {
  Serial.begin(115200);
  if (!IMU.begin()) fail("No IMU answers. Check REV2 at the top of the sketch.");
#if !REV2  // the Rev2's library (1.2.2 and 1.2.3) garbles every eighth sample in this mode, so it is polled
  IMU.setContinuousMode();  // its FIFO holds the samples that come while the network runs
#endif
  if (!BLE.begin()) fail("The radio does not start.");

  static tflite::MicroMutableOpResolver<EHAR_MODEL_OPERATORS> operators;
  EHAR_MODEL_ADD_OPERATORS(operators);
  static tflite::MicroInterpreter interpreter(tflite::GetModel(ehar_model_graph), operators, arena, sizeof arena);
  if (interpreter.AllocateTensors() != kTfLiteOk) fail("The arena is too small. Raise EHAR_MODEL_ARENA.");
  engine.invoke = invoke;
  engine.context = &interpreter;
  for (size_t i = 0; i < EHAR_MODEL_INPUTS; i++) engine.inputs[i] = interpreter.input(i)->data.int8;
  for (size_t i = 0; i < EHAR_MODEL_OUTPUTS; i++) engine.outputs[i] = interpreter.output(i)->data.int8;
  if (ehar_classifier_init(&classifier, &engine, IMU.accelerationSampleRate())) fail("The front end does not start.");

  BLE.setLocalName("edgehar labels");
  uart.addCharacteristic(out);
  BLE.addService(uart);
  BLE.advertise();
  mbed::Watchdog::get_instance().start(WATCHDOG_MILLISECONDS);  // a write can hang if the link drops in it
}

// micros() wraps round every 71 minutes.
static double seconds() {
  static uint32_t last;
  static uint64_t total;
  const uint32_t now = micros();
  total += now - last, last = now;
  return total * 1e-6;
}

static void sendMeasures(bool decided) {
  (void)decided;
#ifdef EHAR_MODEL_HAS_STEPS
  if (decided) sendCount("steps", (unsigned long)classifier.steps.total);
#endif
#if EHAR_MODEL_MEASURE_COUNT
  for (const ehar_detection *found = classifier.detections; found < classifier.detections + classifier.detection_count; found++) {
#ifdef EHAR_MODEL_HAS_REPETITIONS
    if (found->detector == EHAR_DETECTOR_repetitions) {
      sendCount("set", (unsigned long)found->value);
      continue;
    }
#endif
    const char *key = "event";
#ifdef EHAR_MODEL_HAS_SLEEP
    if (found->detector == EHAR_DETECTOR_sleep) key = "sleep";
#endif
    send(key, ehar_model_event_names[found->detector][found->kind]);
  }
#endif
}

void loop() {
  mbed::Watchdog::get_instance().kick();
  BLE.poll();
  float sample[EHAR_MODEL_SAMPLE_WIDTH];
  if (!IMU.accelerationAvailable() || !IMU.readAcceleration(sample[0], sample[1], sample[2])) return;
  sample[0] = -sample[0];  // undoes the library's mirror image, as the bridge's sketch does when you record
  const int label = ehar_classifier_push(&classifier, sample, REV2 ? seconds() : -1);  // polling can miss a sample
  if (label == EHAR_ENGINE_FAILED) fail("The interpreter failed.");
  if (label != EHAR_NOTHING) send("label", ehar_model_labels[label]);
  if (classifier.gesture != EHAR_NOTHING) send("gesture", ehar_model_gesture_names[classifier.gesture]);
#if EHAR_MODEL_OPERATING_POINTS
  for (int n = 0; n < classifier.occurrence_count; n++) {
    const ehar_detection *found = classifier.occurrences + n;
    send(found->kind == EHAR_OCCURRENCE_SURE ? "detection" : "detection_end", ehar_model_labels[(int)found->value]);
  }
#endif
  sendMeasures(label != EHAR_NOTHING);
}
